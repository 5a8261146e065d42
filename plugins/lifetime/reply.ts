import type { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { type Exchange, exchangeOf } from './exchange.js'
import { admitBytes } from './outgoing.js'

/** Extends the reply methods that change a request's course. No hook sees them at the moment they are called. */
export function watchReplies (prototype: FastifyReply): void {
  const { send, hijack, callNotFound, then } = prototype

  prototype.send = function (this: FastifyReply, payload?: unknown) {
    const exchange = exchangeOf(this.request)
    if (exchange !== undefined) payload = noteSend(exchange, payload)
    return send.call(this, payload)
  }

  prototype.hijack = function (this: FastifyReply) {
    const exchange = exchangeOf(this.request)
    if (exchange !== undefined) exchange.escaped = true
    exchange?.changed()
    return hijack.call(this)
  }

  prototype.callNotFound = function (this: FastifyReply) {
    const exchange = exchangeOf(this.request)
    // Fastify goes on with another route's functions, which may not be wrapped.
    if (exchange !== undefined) exchange.lostTrack = true
    return callNotFound.call(this)
  }

  prototype.then = function (this: FastifyReply, fulfilled, rejected) {
    const exchange = exchangeOf(this.request)
    if (exchange !== undefined && !this.sent) exchange.awaitsReply = true
    exchange?.changed()
    then.call(this, fulfilled, rejected)
  }
}

/** Returns what to send: the payload, or the error that takes its place. */
function noteSend (exchange: Exchange, payload: unknown): unknown {
  if (exchange.timedOut && exchange.answered) {
    exchange.timedOut = false
    exchange.changed()
  }
  if (typeof payload !== 'object' || payload === null) return payload
  if (ArrayBuffer.isView(payload)) return admitBytes(exchange, payload) ?? payload
  if (typeof (payload as Readable).pipe === 'function') exchange.stream = payload as Readable
  else if (exchange.reply.request.method === 'HEAD' && isWebBody(payload)) exchange.lostTrack = true
  return payload
}

/** For HEAD, Fastify cancels such a body without waiting for it to stop. */
function isWebBody (payload: object): boolean {
  return 'getReader' in payload || 'bodyUsed' in payload
}
