'use strict'

const { join } = require('node:path')
const { start } = require('./start.js')

/** Runs the example as `npm start` does, on a free port, until the test ends. */
async function startExample (t, args = [], env = {}) {
  const script = join(__dirname, '../../build/examples/start.js')
  const example = start(t, process.execPath, ['--enable-source-maps', script, ...args], { env: { ...process.env, PORT: '0', ...env } })
  const [origin, port] = await example.logged(/http:\/\/127\.0\.0\.1:(\d+)/)
  return { ...example, origin, port: Number(port) }
}

module.exports = { startExample }
