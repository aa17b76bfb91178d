<template>
  <pw-page :frame="frame" :form="form" :view="view" @begin="begin($event)" @queue="queue($event)"></pw-page>
</template>

<script>
// The half of page.py's widget that is in the browser.
module.exports = {
  methods: {
    jupyter_save(name, buffers) {
      const href = URL.createObjectURL(new Blob(buffers))
      Object.assign(document.createElement("a"), {download: name, href}).click()
      setTimeout(() => URL.revokeObjectURL(href), 60000)
    },
  },
}
</script>
