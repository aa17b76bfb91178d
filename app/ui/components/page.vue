<template>
  <div class="pw-page" :data-busy="isBusy ? 'yes' : 'no'">
    <p v-if="!ready" class="pw-starting" role="status">{{ (state && state.failure) || "Setting up the homes…" }}</p>
    <div v-else :class="['pw-frame', {'pw-with-settings': state.has_settings, 'pw-settings-open': settingsOpen}]">
      <header class="pw-top">
        <h1>peerwatt</h1>
        <button v-if="state.has_settings" class="pw-button pw-settings-toggle" :aria-expanded="String(settingsOpen)"
          @click="settingsOpen = !settingsOpen">Settings</button>
        <div class="pw-tabs" role="tablist" @keydown="moveTab">
          <button v-for="name in state.tabs" :key="name" ref="tabs" role="tab" :aria-selected="String(name == tab)"
            :tabindex="name == tab ? 0 : -1" @click="showTab(name)">{{ name }}</button>
        </div>
      </header>

      <main class="pw-main" role="tabpanel" :aria-label="state.tab">
        <div v-if="state.clock" class="pw-clock">
          <div class="pw-row">
            <button class="pw-button pw-main-button pw-play" :disabled="state.at_end" @click="playing = !playing">
              {{ playing ? "Pause" : "Play" }}</button>
            <button class="pw-button" @click="act('step', -1)">Back</button>
            <button class="pw-button" :disabled="state.at_end" @click="act('step', 1)">Step</button>
            <pw-field v-bind="state.clock.size"></pw-field>
          </div>
          <div class="pw-row">
            <pw-field v-bind="state.clock.year"></pw-field>
            <pw-field v-bind="state.clock.time"></pw-field>
            <button class="pw-button" @click="act('go', 0)">To start</button>
            <button class="pw-button" @click="act('end')">Run to end</button>
          </div>
          <p class="pw-status" :aria-live="playing ? 'off' : 'polite'">{{ state.status }}</p>
        </div>
        <div :key="state.tab" class="pw-stack pw-view">
          <pw-block v-for="(block, place) in blocks" :key="block.action || block.kind + place" :block="block"></pw-block>
        </div>
      </main>

      <aside v-show="state.has_settings" class="pw-side" aria-label="Settings">
        <div class="pw-pin">
          <button class="pw-button" @click="act('pin')">{{ state.pinned ? "Unpin" : "Pin this run" }}</button>
          <p class="pw-small">{{ state.pinned || "Then change a setting to compare." }}</p>
        </div>
        <input v-model="search" class="pw-search" type="search" placeholder="Find a setting" aria-label="Find a setting">
        <details v-for="group in groups" :key="group.name" class="pw-group" :open="isOpen(group)"
          @toggle="search || $set(opened, group.name, $event.target.open)">
          <summary>{{ group.name }}
            <span v-if="hasProblem(group)" class="pw-badge pw-badge-error">error</span>
            <span v-else-if="group.changed" class="pw-badge">{{ group.changed }} changed</span>
          </summary>
          <div v-if="isOpen(group)" class="pw-stack">
            <pw-block v-for="(block, place) in shownOf(group)" :key="block.action || place" :block="block"></pw-block>
            <button v-if="group.other.length && !search" class="pw-link" @click="$set(whole, group.name, !whole[group.name])">
              {{ whole[group.name] ? "Fewer settings" : group.other.length + " more" }}</button>
          </div>
        </details>
        <p v-if="!groups.length" class="pw-small">No setting has those words.</p>
        <p class="pw-small">{{ state.inputs }}</p>
      </aside>

      <div class="pw-work" aria-live="polite">
        <div v-for="job in state.work" :key="job.stop" class="pw-job">
          <span>{{ job.words }}</span>
          <progress v-if="job.progress === null" :aria-label="job.words"></progress>
          <progress v-else :value="job.progress" :aria-label="job.words"></progress>
          <button class="pw-button" @click="playing = false; act(job.stop)">Stop</button>
        </div>
        <div v-if="isWaiting && !state.work.length" class="pw-job pw-waiting">
          <span>Working…</span><progress aria-label="Working"></progress>
        </div>
        <div v-for="action in strayProblems" :key="action" class="pw-job pw-stray" role="alert">
          <span>{{ state.problems[action].message }}</span>
          <button class="pw-button" @click="act('dismiss:' + action)">Close</button>
        </div>
      </div>
    </div>
  </div>
</template>

<script>
const ECHARTS = "/_solara/cdn/echarts@5.4.0/dist/echarts.min.js"  // of solara-assets, through our own server
const TOKEN = "peerwatt"
const FRAME_MS = 160  // of playing
// Actions with no field or button of their own, beside which an error could stand.
const STRAY = /^(run|solve|step|go|end|pin|zoom|visit|open_moment|reset:.*)$/

module.exports = {
  props: ["frame", "form", "view"],  // as JSON, from screen.py
  data: () => ({
    sent: 0, unsent: 0, charts: null, playing: false, askedTab: null,
    search: "", settingsOpen: false, opened: {Run: true, Market: true}, whole: {},
  }),
  provide() { return {page: this} },
  computed: {
    // Frozen, so that Vue does not watch what is inside.
    state() { return Object.freeze(JSON.parse(this.frame)) },
    blocks() { return Object.freeze(JSON.parse(this.view)) },
    settings() { return Object.freeze(JSON.parse(this.form)) },
    ready() { return Boolean(this.charts && this.state && this.state.tab) },
    isWaiting() { return this.ready && (this.sent > this.state.done || this.unsent > 0) },
    isBusy() { return !this.ready || this.isWaiting || this.state.work.length > 0 },
    tab() { return this.isWaiting && this.askedTab || this.state.tab },
    groups() { return this.settings.filter(group => !this.search || this.shownOf(group).length) },
    strayProblems() { return Object.keys(this.state.problems).filter(action => STRAY.test(action)) },
  },
  watch: {
    state(state) {
      if (state.token) sessionStorage.setItem(TOKEN, state.token)
      if (state.done >= this.sent) this.askedTab = null
      if (state.at_end || !state.clock || (state.problems || {}).run) this.playing = false
      this.playOn()
    },
    playing() { this.playOn() },
  },
  mounted() {
    document.querySelector("meta[name=viewport]").content = "width=device-width, initial-scale=1"  // allows zooming
    requirejs([ECHARTS], library => { this.charts = Object.freeze({library}) })
    this.$emit("begin", sessionStorage.getItem(TOKEN) || "")
  },
  methods: {
    act(action, value = null) {
      this.$emit("queue", [++this.sent, action, value])
      return this.sent
    },
    // Each step is asked for only once the last is on view, so that a slow machine builds up no backlog.
    playOn() {
      clearTimeout(this.nextStep)
      if (!this.playing || this.isWaiting || this.state.is_running) return
      this.nextStep = setTimeout(() => {
        this.steppedAt = performance.now()
        this.act("step", 1)
      }, Math.max(20, FRAME_MS - (performance.now() - (this.steppedAt || 0))))
    },
    showTab(name) {
      this.askedTab = name
      this.settingsOpen = false
      this.act("tab", name)
    },
    moveTab(event) {
      const tabs = this.state.tabs, now = tabs.indexOf(this.tab)
      const place = {ArrowLeft: now - 1, ArrowRight: now + 1, Home: 0, End: -1}[event.key]
      if (place === undefined) return
      event.preventDefault()
      this.showTab(tabs.at(place % tabs.length))
      this.$refs.tabs.at(place % tabs.length).focus()
    },
    isOpen(group) { return Boolean(this.search || this.opened[group.name]) },
    isWrong(block) {
      return [block, ...block.parts || []].some(each => this.state.problems[each.action] || this.state.problems[each.upload])
    },
    hasProblem(group) { return [...group.common, ...group.other].some(this.isWrong) },
    shownOf(group) {
      const words = this.search.toLowerCase().split(/\s+/)
      const matches = block => words.every(word => `${block.label} ${block.help}`.toLowerCase().includes(word))
      if (this.search) return [...group.common, ...group.other].filter(block => block.help && matches(block))
      return [...group.common, ...group.other.filter(block => this.whole[group.name] || block.reset || this.isWrong(block))]
    },
  },
}
</script>
