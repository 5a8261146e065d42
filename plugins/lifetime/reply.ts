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
    if (exchange === undefined || this.sent) return then.call(this, fulfilled, rejected)
    exchange.awaitsReply = true
    exchange.changed()
    then.call(this, () => {
      // When the client leaves, older versions of Fastify fulfil this at once and send an empty body.
      if (exchange.body === 'nothing yet' && !this.sent && !this.raw.headersSent) exchange.overtaken = true
      exchange.awaitsReply = false
      fulfilled()
    }, rejected)
  }
}

/** Returns what to send: the payload, or the error that takes its place. */
function noteSend (exchange: Exchange, payload: unknown): unknown {
  if (exchange.overtaken && (exchange.answered || (payload !== undefined && !exchange.failed))) {
    exchange.overtaken = false
    exchange.changed()
  }
  const isWebStream = typeof (payload as { getReader?: unknown } | null | undefined)?.getReader === 'function' || isFetchResponse(payload)
  exchange.body = exchange.streams(payload) || isWebStream ? 'streamed' : 'whole'
  // For HEAD, Fastify cancels a web stream without waiting for it to stop.
  if (isWebStream && exchange.reply.request.method === 'HEAD') exchange.lostTrack = true
  return ArrayBuffer.isView(payload) ? admitBytes(exchange, payload) ?? payload : payload
}

/** Not `instanceof`: naming the global `Response` makes Node load its whole fetch library. */
function isFetchResponse (payload: unknown): boolean {
  return (payload as { [Symbol.toStringTag]?: string } | null | undefined)?.[Symbol.toStringTag] === 'Response'
}
