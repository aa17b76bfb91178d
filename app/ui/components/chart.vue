<template>
  <figure class="pw-chart">
    <figcaption class="pw-caption">
      <h3>{{ chart.title }}</h3>
      <div v-if="chart.tools" class="pw-row pw-tools">
        <pw-block v-for="tool in chart.tools" :key="tool.label" :block="tool"></pw-block>
      </div>
      <ul class="pw-legend">
        <li v-for="([words, colour, mark], place) in chart.legend" :key="place">
          <i :class="'pw-' + mark" :style="{color: colour}"></i>{{ words }}</li>
      </ul>
    </figcaption>
    <div class="pw-plot" :style="shape" role="img" :aria-label="chart.title" tabindex="0" @mousemove="point"
      @mouseleave="spot = null" @blur="spot = null" @mousedown="pressedAt = $event.clientX" @click="click" @keydown="press">
      <div ref="canvas" class="pw-canvas"></div>
      <i v-if="spot" :class="spot.y === null ? 'pw-rule' : 'pw-dot'" :style="{left: spot.x + 'px', top: spot.y + 'px'}"></i>
    </div>
    <div v-if="tip" class="pw-tip" :style="spot.beside" role="status">
      <b>{{ tip.title }}</b>
      <div v-for="[label, words] in tip.rows" :key="label"><span>{{ label }}</span> {{ words }}</div>
    </div>
  </figure>
</template>

<script>
// Draws what charts.py describes. The tooltip is our own, so that names in it can only ever be text.
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
const NEAR_PX = 36
const AXES = {xAxisIndex: 0, yAxisIndex: 0}

function nearest(count, distance) {
  let best = -1, least = Infinity
  for (let item = 0; item < count; item++) {
    const own = distance(item)
    if (own < least) [best, least] = [item, own]
  }
  return [best, least]
}

module.exports = {
  inject: ["page"],
  props: ["chart"],
  data: () => ({spot: null}),  // the item under the pointer or the keys
  computed: {
    options() { return JSON.stringify(this.chart.options) },  // as text, so that an unchanged chart is left alone
    shape() {
      const cursor = this.spot && this.chart.tips[this.spot.set]?.action ? "pointer" : "default"
      return {height: this.chart.height, aspectRatio: this.chart.aspect, maxWidth: this.chart.most_width, cursor}
    },
    tip() {
      const tips = this.spot && this.chart.tips[this.spot.set], item = this.spot && this.spot.item
      if (!tips || item >= tips.titles.length) return null
      const written = value => typeof value == "number" ? value.toLocaleString("en", {maximumFractionDigits: 6}) : value
      const rows = tips.rows.filter(([, values]) => values[item] !== null)
      return {title: tips.titles[item], rows: rows.map(([label, values, unit]) => [label, `${written(values[item])} ${unit}`])}
    },
  },
  watch: {
    options() {
      if (this.spot && this.chart.tips[this.spot.set]?.find != "point") this.spot = null
      this.$nextTick(this.draw)
    },
  },
  mounted() {
    this.drawing = this.page.charts.library.init(this.$refs.canvas)
    this.drawing.on("datazoom", this.zoomed)
    this.draw()
    this.sizes = new ResizeObserver(() => {
      const {clientWidth, clientHeight} = this.$refs.canvas
      if (clientWidth != this.drawing.getWidth() || clientHeight != this.drawing.getHeight()) this.draw()
    })
    this.sizes.observe(this.$refs.canvas)
  },
  beforeDestroy() {
    this.endZoom()
    this.sizes.disconnect()
    this.drawing.dispose()
  },
  methods: {
    draw() {
      if (this.drawing.isDisposed()) return
      const options = JSON.parse(this.options), {clientWidth, clientHeight} = this.$refs.canvas
      for (const series of options.series) {
        if (series.across) series.symbolSize = series.across * clientWidth / (options.xAxis.max - options.xAxis.min)
      }
      if (this.chart.time) {
        // Bound now, since a resize draws these axes once more after another chart has taken this one's place.
        const formatter = this.timeLabel.bind(this, this.chart.time)
        for (const axis of options.xAxis) Object.assign(axis, {splitNumber: Math.max(4, clientWidth / 130)}).axisLabel.formatter = formatter
        // On a phone, dragging across the chart has to scroll the page.
        if (matchMedia("(pointer: coarse)").matches) options.dataZoom.pop()
      }
      if (clientWidth != this.drawing.getWidth() || clientHeight != this.drawing.getHeight()) this.drawing.resize()
      const look = {animation: false, textStyle: {fontFamily: getComputedStyle(this.$el).fontFamily}}
      this.drawing.setOption({...options, ...look}, {notMerge: true})
    },
    timeLabel(first, ms) {
      const date = new Date(ms), month = date.getUTCMonth()
      if (date.getUTCHours() || date.getUTCMinutes()) return date.toISOString().slice(11, 16)
      if (date.getUTCDate() > 1) return `${date.getUTCDate()} ${MONTHS[month]}`
      const year = date.getUTCFullYear() - first.year + (month + 1 >= first.month)
      return month ? MONTHS[month] : first.month == 1 ? `Year ${year}` : `Jan, year ${year}`
    },
    // The server is asked for finer or coarser figures once the wheel or the pointer has come to rest.
    zoomed() {
      const {startValue, endValue} = this.drawing.getOption().dataZoom[0], {action} = this.chart.time
      this.spot = null
      this.endZoom()
      this.page.unsent++
      this.zooming = setTimeout(() => {
        this.page.act(action, [startValue, endValue])
        this.endZoom()
      }, 200)
    },
    endZoom() {
      if (this.zooming) this.page.unsent--
      this.zooming = clearTimeout(this.zooming)
    },
    // In pixels. An item that is known only by its x has no y.
    placeOf(tips, item) {
      const at = tips.at[item], toX = x => this.drawing.convertToPixel({xAxisIndex: 0}, x)
      if (tips.find == "point") return this.drawing.convertToPixel(AXES, at)
      if (tips.find == "x") return [toX(at), null]
      if (tips.find == "y") return [toX(0), this.drawing.convertToPixel({yAxisIndex: 0}, at)]
      return this.drawing.convertToPixel(AXES, [((tips.at[item - 1] || 0) + at) / 2, tips.y[item]])
    },
    // The item of one set of tips that is meant by a place in pixels, and how far away it is.
    find(tips, x, y) {
      const count = tips.at.length
      if (tips.find == "x" || tips.find == "y") {
        const [axis, pixel] = tips.find == "x" ? [{xAxisIndex: 0}, x] : [{yAxisIndex: 0}, y]
        const value = this.drawing.convertFromPixel(axis, pixel)
        return [nearest(count, item => Math.abs(tips.at[item] - value))[0], 0]
      }
      const [left, top] = this.drawing.convertToPixel(AXES, [0, 0]), [right, bottom] = this.drawing.convertToPixel(AXES, [1, 1])
      const toX = value => left + value * (right - left), toY = value => top + value * (bottom - top)
      if (tips.find == "end") {
        const item = tips.at.findIndex(end => toX(end) >= x)
        return [item, Math.abs(toY(tips.y[item]) - y)]
      }
      const [item, away] = nearest(count, each => Math.hypot(toX(tips.at[each][0]) - x, toY(tips.at[each][1]) - y))
      return [away < NEAR_PX ? item : -1, away]
    },
    point(event) {
      const box = this.$refs.canvas.getBoundingClientRect(), x = event.clientX - box.left, y = event.clientY - box.top
      const found = this.chart.tips.map(tips => this.find(tips, x, y))
      const [set] = nearest(found.length, each => found[each][0] < 0 ? Infinity : found[each][1])
      const isOnSlider = this.chart.time && y > box.height - 44
      set < 0 || isOnSlider ? this.spot = null : this.mark(set, found[set][0], event.clientY)
    },
    mark(set, item, pointerY) {
      const [x, y] = this.placeOf(this.chart.tips[set], item), box = this.$refs.canvas.getBoundingClientRect()
      const across = box.left + x, down = pointerY ?? box.top + (y ?? 40)
      const beside = {
        ...across > innerWidth / 2 ? {right: innerWidth - across + 14 + "px"} : {left: across + 14 + "px"},
        ...down > innerHeight / 2 ? {bottom: innerHeight - down + 10 + "px"} : {top: down + 10 + "px"},
      }
      this.spot = {set, item, x, y, beside}
    },
    click(event) {
      if (Math.abs(event.clientX - this.pressedAt) > 4) return  // the end of a drag
      this.point(event)
      this.open()
    },
    open() {
      const tips = this.spot && this.chart.tips[this.spot.set]
      if (tips && tips.action) this.page.act(tips.action, (tips.values || tips.titles)[this.spot.item])
    },
    // Left and right move through the items, up and down between bids and asks, and Enter opens one.
    press(event) {
      const sets = this.chart.tips, along = {ArrowLeft: -1, ArrowRight: 1}[event.key] || 0
      const over = sets.length > 1 && {ArrowUp: 1, ArrowDown: 1}[event.key] || 0
      if (event.key == "Enter") this.open()
      if (event.key == "Escape") this.spot = null
      if (!along && !over) return
      event.preventDefault()
      const set = ((this.spot ? this.spot.set : 0) + over) % sets.length, count = sets[set].at.length
      const first = sets[set].find == "x" ? this.find(sets[set], 64, 0)[0] : 0
      if (count) this.mark(set, Math.max(0, Math.min(count - 1, this.spot ? this.spot.item + along : first)))
    },
  },
}
</script>
