<template>
  <div :class="['pw-field', 'pw-' + control + '-field', {'pw-changed': reset, 'pw-edited': was, 'pw-wide': wide, 'pw-numeric': numeric}]">
    <div v-if="short !== ''" class="pw-label">
      <input v-if="control == 'switch'" :id="id" type="checkbox" :checked="shown" @change="enter($event.target.checked)">
      <label :for="id">{{ short || label }}</label>
      <button v-if="reset" class="pw-icon" :aria-label="'Reset ' + label" :title="'Changed. Back to ' + usual"
        @click="page.act(reset)">●<span>reset</span></button>
      <button v-if="help && !isHelpShown" class="pw-icon pw-ask" :aria-label="'About ' + label" :title="help"
        :aria-expanded="String(asked)" @click="asked = !asked">?</button>
    </div>
    <div v-if="control == 'parts'" class="pw-parts">
      <pw-field v-for="part in parts" :key="part.action" v-bind="part" numeric></pw-field>
    </div>
    <div v-else-if="control != 'switch'" class="pw-entry">
      <input v-if="slider" type="range" tabindex="-1" aria-hidden="true" :min="slider[0]" :step="slider[2]"
        :max="Math.max(slider[1], Number(value))" :value="shown" @input="type" @change="enter($event.target.value)">
      <select v-if="control == 'choice'" :id="id" v-bind="aria" @change="enter($event.target.value)">
        <option v-for="[option, words] in options" :key="option" :value="option" :selected.prop="option == shown">{{ words }}</option>
      </select>
      <span v-if="control == 'text'" class="pw-box">
        <input :id="id" v-bind="aria" :value="shown" :placeholder="placeholder" autocomplete="off" spellcheck="false"
          @input="type" @blur="leave" @keydown.enter="leave" @keydown.esc="giveUp"><span v-if="unit">{{ unit }}</span>
      </span>
      <label v-if="upload" class="pw-button pw-upload">{{ control == "upload" ? "Choose…" : "File…" }}<input type="file"
        :id="control == 'upload' ? id : null" :multiple="several" @change="read"
        :aria-label="control == 'upload' ? label : 'Upload ' + label"></label>
    </div>
    <p v-if="was" class="pw-small">was {{ was }}</p>
    <p v-if="asked || (help && isHelpShown)" class="pw-small">{{ help }}</p>
    <p v-if="problem" :id="id + '-error'" class="pw-error" role="alert">{{ problem.message }}</p>
  </div>
</template>

<script>
// A value counts once Enter is pressed, the field is left or the slider is let go. Until the server has dealt with it,
// it stays in `draft`, where no redraw disturbs it; one that was refused comes back with its error.
module.exports = {
  inject: ["page"],
  inheritAttrs: false,
  props: {
    control: String,  // text, choice, switch, upload or parts
    label: String, short: String,  // `short` is shown in place of the label, which is still read out
    action: String, value: null, unit: String, placeholder: String, help: String,
    options: Array, parts: Array, slider: Array, numeric: Boolean, wide: Boolean,
    upload: String, several: Boolean,  // the action that takes files
    reset: String, usual: String,  // of a changed setting: the action that undoes it, and the case's value
    was: String,  // of an edited cell
  },
  data: () => ({draft: null, typing: false, sent: 0, asked: false}),
  computed: {
    id() { return "pw-field-" + this._uid },
    problem() { return this.page.state.problems[this.action] || this.page.state.problems[this.upload] },
    isHelpShown() { return this.control == "upload" || this.wide },
    shown() {
      if (this.typing || this.sent > this.page.state.done) return this.draft
      return this.control == "text" && this.problem && this.problem.typed !== null ? this.problem.typed : this.value
    },
    aria() {
      const error = this.problem ? {"aria-invalid": "true", "aria-describedby": this.id + "-error"} : {}
      return {"aria-label": this.label, ...error}
    },
  },
  methods: {
    type(event) { this.draft = event.target.value; this.typing = true },
    leave() { if (this.typing) this.enter(this.draft) },
    enter(value) {
      this.draft = value
      this.typing = false
      this.sent = this.page.act(this.action, value)
    },
    giveUp() {
      this.typing = false
      if (this.problem) this.page.act("dismiss:" + this.action)
    },
    async read(event) {
      const files = [...event.target.files]
      const tooLarge = files.reduce((bytes, file) => bytes + file.size, 0) > this.page.state.most_upload_bytes
      const encoded = file => new Promise(done => {
        const reader = new FileReader()
        reader.onloadend = () => done(reader.result ? reader.result.slice(reader.result.lastIndexOf(",") + 1) : "")
        reader.readAsDataURL(file)
      })
      this.page.unsent++
      const sent = await Promise.all(files.map(async file => [file.name, tooLarge ? null : await encoded(file)]))
      if (sent.length) this.page.act(this.upload, sent)
      this.page.unsent--
      event.target.value = ""  // so that the same file can be chosen again
    },
  },
}
</script>
