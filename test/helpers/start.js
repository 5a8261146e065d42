'use strict'

const { spawn } = require('node:child_process')
const { once } = require('node:events')
const { until } = require('./until.js')

/** Runs a program until the test ends. `logged` waits for a pattern in its output. */
function start (t, program, args, options) {
  const child = spawn(program, args, options)
  // Not `exit`: the pipes close only when the workers of a cluster have gone too.
  const closed = once(child, 'close')
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => { output += text })
  t.teardown(() => {
    child.kill()
    return closed
  })
  const logged = (pattern) => until(() => {
    if (child.exitCode !== null) throw new Error(`${program} ended: ${output}`)
    return pattern.exec(output)
  }, { timeoutMs: 60_000, everyMs: 50 })
  return { child, closed, logged, output: () => output }
}

module.exports = { start }
