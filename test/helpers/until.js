'use strict'

const { setTimeout: sleep } = require('node:timers/promises')

/** Polls until `read` gives something truthy, and returns it. */
async function until (read, { timeoutMs = 10_000, everyMs = 5 } = {}) {
  const deadline = performance.now() + timeoutMs
  for (;;) {
    const value = await read()
    if (value) return value
    if (performance.now() > deadline) throw new Error(`still false after ${timeoutMs} ms: ${read}`)
    await sleep(everyMs)
  }
}

module.exports = { until }
