<template>
  <p v-if="block.kind == 'text'" :class="block.look">{{ block.text }}</p>
  <h2 v-else-if="block.kind == 'heading'">{{ block.text }}</h2>
  <pw-chart v-else-if="block.kind == 'chart'" :chart="block"></pw-chart>
  <pw-field v-else-if="block.kind == 'field'" v-bind="block"></pw-field>
  <div v-else-if="block.kind == 'picture'" class="pw-scrolls"><img class="pw-picture" :src="block.source" :alt="block.text"></div>
  <div v-else-if="block.kind == 'button'" class="pw-action">
    <button :class="['pw-button', {'pw-main-button': block.main}]" :disabled="block.disabled" :aria-label="block.label"
      :aria-pressed="block.pressed === undefined ? null : String(block.pressed)"
      @click="page.act(block.action, block.value)">{{ block.short || block.label }}</button>
    <p v-if="problem" class="pw-error" role="alert">{{ problem.message }}</p>
  </div>
  <div v-else-if="block.kind == 'group'" :class="block.look">
    <pw-block v-for="(each, place) in block.blocks" :key="keyOf(each, place)" :block="each"></pw-block>
  </div>
  <details v-else-if="block.kind == 'folded'" class="pw-folded" :open="isOpen || hasProblem(block)"
    @toggle="isOpen = $event.target.open">
    <summary>{{ block.text }}</summary>
    <div class="pw-stack">
      <pw-block v-for="(each, place) in block.blocks" :key="keyOf(each, place)" :block="each"></pw-block>
    </div>
  </details>
  <div v-else-if="block.kind == 'table'" class="pw-scrolls" :tabindex="block.look ? null : 0">
    <table :class="['pw-table', block.look]">
      <thead><tr><th v-for="(heading, place) in block.headings" :key="place" scope="col">{{ heading }}</th></tr></thead>
      <tbody v-for="(row, number) in block.rows" :key="(row[1] || {}).action || number">
        <tr>
          <td v-for="(cell, place) in row" :key="place">
            <pw-block v-if="cell.kind" :block="cell"></pw-block><span v-else>{{ cell }}</span>
          </td>
        </tr>
        <tr v-for="cell in row.filter(hasProblem)" :key="cell.action" class="pw-row-error">
          <td :colspan="row.length"><p class="pw-error" role="alert">{{ page.state.problems[cell.action].message }}</p></td>
        </tr>
      </tbody>
    </table>
  </div>
  <div v-else-if="block.kind == 'shares'" class="pw-shares">
    <div class="pw-caption">
      <h3>{{ block.text }}</h3>
      <ul class="pw-legend">
        <li v-for="[words, colour] in block.parts" :key="colour"><i class="pw-rect" :style="{color: colour}"></i>{{ words }}</li>
      </ul>
    </div>
    <div class="pw-share-bar">
      <span v-for="[words, colour, size] in block.parts" :key="colour" :style="{background: colour, flexGrow: size}"></span>
    </div>
  </div>
</template>

<script>
// Shows one of the plain values that blocks.py makes.
module.exports = {
  inject: ["page"],
  props: ["block"],
  data: () => ({isOpen: false}),
  computed: {
    problem() { return this.page.state.problems[this.block.action] },
  },
  methods: {
    keyOf(block, place) { return block.kind == "field" ? block.action : block.kind + place },
    hasProblem(block) { return Boolean(this.page.state.problems[block.action]) || (block.blocks || []).some(this.hasProblem) },
  },
}
</script>
