// All that the plugin needs from Fastify beyond its public API. No hook tells when a handler or another hook has
// settled, and `onRoute` misses routes, so the plugin reaches a route's functions through the request.
import type { FastifyInstance, FastifyReply, FastifyRequest, onRequestHookHandler } from 'fastify'
import { FST_MEM_INVALID_OPTION } from '../src/errors.js'

/** A handler or a hook. All take the request first, and Fastify has bound their `this`. */
export type Step = (request: FastifyRequest, second?: unknown, third?: unknown, fourth?: unknown) => unknown

export const HOOK_NAMES = [
  'onRequest', 'preParsing', 'preValidation', 'preHandler', 'preSerialization', 'onSend', 'onResponse', 'onError', 'onTimeout', 'onRequestAbort'
] as const

export type RouteContext = { handler: Step } & Partial<Record<typeof HOOK_NAMES[number], Step[] | null>>

/** Found by name, because the application's Fastify may be another copy than the one this package would load. */
function symbolOf (target: object, description: string): symbol {
  for (let owner: object | null = target; owner !== null; owner = Object.getPrototypeOf(owner) as object | null) {
    const symbol = Object.getOwnPropertySymbols(owner).find((candidate) => candidate.description === description)
    if (symbol !== undefined) return symbol
  }
  throw new FST_MEM_INVALID_OPTION(`This version of Fastify has no ${description}, which fastify-arena needs to know when a request is over. Upgrade fastify-arena.`)
}

function read<T> (target: object, symbol: symbol): T {
  return (target as Record<symbol, T>)[symbol] as T
}

function replyPrototypeOf (app: FastifyInstance): FastifyReply {
  return read<{ prototype: FastifyReply }>(app, symbolOf(app, 'fastify.Reply')).prototype
}

/** The prototype of the replies of `app` and its children, and of no other application. */
export function ownReplyPrototype (app: FastifyInstance): FastifyReply {
  // Fastify skips a Reply class that nobody has decorated.
  app.decorateReply(Symbol('fastify-arena'), () => {})
  return replyPrototypeOf(app)
}

export function contextReaderOf (app: FastifyInstance): (request: FastifyRequest) => RouteContext {
  const symbol = symbolOf(replyPrototypeOf(app), 'fastify.context')
  return (request) => read(request, symbol)
}

/** Like `addHook('onRequest')`, but ahead of the hooks that were added earlier: they may allocate too. */
export function addFirstHook (app: FastifyInstance, hook: onRequestHookHandler): void {
  read<{ onRequest: unknown[] }>(app, symbolOf(app, 'fastify.hooks')).onRequest.unshift(hook)
  for (const child of read<FastifyInstance[]>(app, symbolOf(app, 'fastify.children'))) addFirstHook(child, hook)
}
