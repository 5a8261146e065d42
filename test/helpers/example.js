'use strict'

const { spawn } = require('node:child_process')
const { once } = require('node:events')
const { join } = require('node:path')
const { until } = require('./until.js')

/** Runs the example as `npm start` does, on a free port, until the test ends. */
async function startExample (t, args = [], env = {}) {
  const script = join(__dirname, '../../build/examples/start.js')
  const child = spawn(process.execPath, ['--enable-source-maps', script, ...args], { env: { ...process.env, PORT: '0', ...env } })
  const exited = once(child, 'exit')
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => { output += text })
  t.teardown(() => {
    child.kill()
    return exited
  })
  const [origin, port] = await until(() => {
    if (child.exitCode !== null) throw new Error(`the example ended: ${output}`)
    return /http:\/\/127\.0\.0\.1:(\d+)/.exec(output)
  }, { timeoutMs: 30_000 })
  return { origin, port: Number(port), child, exited, output: () => output }
}

module.exports = { startExample }
