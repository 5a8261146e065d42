import type { FastifyInstance, FastifyRequest } from 'fastify'
import { FST_MEM_RELEASED } from '../../src/errors.js'
import { addFirstHook, contextReaderOf, ownReplyPrototype } from '../fastify-internals.js'
import type { Routes } from '../route.js'
import type { RunningRoute } from '../running-route.js'
import { Exchange, type ExchangeHost, exchangeOf, kExchange } from './exchange.js'
import { guardResponse } from './outgoing.js'
import { watchReplies } from './reply.js'
import { watchSteps } from './steps.js'

export interface LifetimeHost extends ExchangeHost {
  readonly routes: Routes
  readonly running: RunningRoute
  requests: number
}

function requireExchange (request: FastifyRequest): Exchange {
  const exchange = exchangeOf(request)
  if (exchange === undefined) throw new FST_MEM_RELEASED('This request has no arena: Fastify answered it before it reached a route.')
  return exchange
}

/** Gives every request its three allocators, and follows it to its end. */
export function trackRequests (app: FastifyInstance, host: LifetimeHost): void {
  const { routes, running, allocators } = host
  const contextOf = contextReaderOf(app)
  watchReplies(ownReplyPrototype(app))

  app.decorateRequest(kExchange, undefined)
  app.decorateRequest('arena', { getter () { return requireExchange(this).memory.arena } })
  app.decorateRequest('scratch', { getter () { return requireExchange(this).memory.scratch } })
  app.decorateRequest('gpa', {
    getter () {
      running.mention(exchangeOf(this)?.route.name)
      return allocators.gpa
    }
  })

  addFirstHook(app, function openExchange (request, reply, done) {
    // A second registration, further out, has taken the request.
    if (exchangeOf(request) !== undefined) return done()
    const context = contextOf(request)
    let route = routes.find(context, request.method)
    if (route === undefined) {
      const first = !routes.knows(context)
      route = routes.add(context, request)
      if (first) watchSteps(context, running)
    }
    const exchange = new Exchange(host, route, reply, reply.raw.write, reply.raw.end)
    ;(request as { [kExchange]?: Exchange })[kExchange] = exchange
    guardResponse(reply.raw, exchange)
    host.requests++
    if (route.configError === undefined) running.enter(exchange, done)
    else done(route.configError)
  })

  app.addHook('onError', function noteFailure (request, _reply, error, done) {
    const exchange = exchangeOf(request)
    if (exchange === undefined) return done()
    exchange.failed = true
    if ((error as typeof error | undefined)?.code === 'FST_ERR_HANDLER_TIMEOUT') exchange.timeOut()
    done()
  })
}
