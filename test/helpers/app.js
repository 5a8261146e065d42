'use strict'

const http = require('node:http')
const http2 = require('node:http2')
const net = require('node:net')
const { once } = require('node:events')
const fastifyArena = require('../..')
const { until } = require('./until.js')

// The compatibility test runs these suites again with another Fastify.
const Fastify = require(process.env.FASTIFY_PACKAGE ?? 'fastify')

/** An application that is closed with the test. Its log lines are in `app.logs`. */
function bareApp (t, server = {}) {
  const logs = []
  const stream = { write: (line) => logs.push(JSON.parse(line)) }
  const app = Fastify({ logger: { level: 'warn', stream }, ...(server.http2 ? {} : { forceCloseConnections: true }), ...server })
  app.decorate('logs', logs)
  const sockets = new Set()
  app.server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))))
  t.teardown(() => {
    for (const socket of sockets) socket.destroy()
    return app.close()
  })
  return app
}

async function buildApp (t, options, server) {
  const app = bareApp(t, server)
  await app.register(fastifyArena, options)
  return app
}

async function listen (app) {
  await app.listen({ host: '127.0.0.1', port: 0 })
  return app.server.address().port
}

/** One HTTP/1.1 request. A body that is an array is sent in chunks, with no Content-Length. */
function call (port, path, { body, method = body === undefined ? 'GET' : 'POST', headers, agent = false } = {}) {
  return new Promise((resolve, reject) => {
    const request = http.request({ host: '127.0.0.1', port, path, method, headers, agent }, (response) => {
      response.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks)
        resolve({ status: response.statusCode, headers: response.headers, body: bytes, json: () => JSON.parse(bytes) })
      }, reject)
    }).on('error', reject)
    if (Array.isArray(body)) for (const chunk of body) request.write(chunk)
    request.end(Array.isArray(body) ? undefined : body)
  })
}

/** A raw socket that has sent `text`. */
async function connect (port, text) {
  const socket = net.connect(port, '127.0.0.1').on('error', () => {})
  await once(socket, 'connect')
  socket.write(text)
  return socket
}

const head = (line, ...headers) => [`${line} HTTP/1.1`, 'host: test', ...headers, '', ''].join('\r\n')

function connectHttp2 (t, port) {
  const session = http2.connect(`http://127.0.0.1:${port}`).on('error', () => {})
  t.teardown(() => session.destroy())
  return session
}

/** Waits until no arena is active, and returns the statistics. */
async function idle (app) {
  await until(() => app.memory.stats().arenasActive === 0)
  return app.memory.stats()
}

/** A promise that is resolved from outside, with `gate.open(value)`. */
function gate () {
  let open
  return Object.assign(new Promise((resolve) => { open = resolve }), { open })
}

const isAll = (bytes, value) => bytes.length > 0 && bytes.equals(Buffer.alloc(bytes.length, value))

module.exports = { Fastify, bareApp, buildApp, call, connect, connectHttp2, gate, head, idle, isAll, listen }
