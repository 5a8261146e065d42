import type { FastifyRequest } from 'fastify'
import { isThenable } from '../../src/callbacks.js'
import { keepOwnFrame } from '../../src/growth/attribution/own-frame.js'
import { HOOK_NAMES, type RouteContext, type Step } from '../fastify-internals.js'
import type { RunningRoute } from '../running-route.js'
import { exchangeOf } from './exchange.js'
import { checkFinalPayload } from './outgoing.js'

/** Wraps a route's handler and hooks, so that a request knows which of them are running. */
export function watchSteps (context: RouteContext, running: RunningRoute): void {
  context.handler = watch(keepOwnFrame(context.handler), true, running)
  for (const name of HOOK_NAMES) {
    const hooks = context[name] ?? []
    // In place, because the route's first request is going through these lists. The first hook of all is the plugin's own.
    for (let at = name === 'onRequest' ? 1 : 0; at < hooks.length; at++) {
      const hook = hooks[at] as Step
      hooks[at] = watch(name === 'onResponse' ? awaitingDone(hook) : name === 'onSend' ? notingStreams(hook) : hook, false, running)
    }
  }
  context.onSend?.push(checkFinalPayload as Step)
}

function watch (step: Step, isHandler: boolean, running: RunningRoute): Step {
  return function watched (this: unknown, request, second, third, fourth) {
    const exchange = exchangeOf(request)
    // A route outside the plugin's scope can hand over to a 404 handler inside it.
    if (exchange === undefined) return step.call(this, request, second, third, fourth)
    const outerRoute = running.onStack
    running.onStack = exchange.route.name
    exchange.running++
    try {
      const result = isHandler ? step.call(this, request, second) : step.call(this, request, second, third, fourth)
      if (!isThenable(result) || result === (exchange.reply as unknown)) return result
      // A foreign thenable, such as a query builder, may do its work again each time it is subscribed to.
      const promise = Promise.resolve(result)
      exchange.started(promise, isHandler)
      return promise
    } catch (error) {
      exchange.failed = true
      throw error
    } finally {
      running.onStack = outerRoute
      exchange.running--
      exchange.changed()
    }
  }
}

/** An earlier `onSend` hook may have made a stream of the payload, and this one may drop it. */
function notingStreams (hook: Step): Step {
  return (request, reply, payload, done) => {
    exchangeOf(request)?.streams(payload)
    return hook(request, reply, payload, done)
  }
}

/** Earlier hooks are covered by the reply that they owe. Nothing comes after an `onResponse` hook but its `done`. */
function awaitingDone (hook: Step): Step {
  if (hook.length < 3) return hook
  return (request: FastifyRequest, reply, done) => {
    const exchange = exchangeOf(request)
    if (exchange === undefined) return hook(request, reply, done)
    let owed = true
    const settle = (error?: unknown): void => {
      if (error != null) exchange.failed = true
      if (owed) exchange.callbacksOwed--
      owed = false
      exchange.changed()
    }
    exchange.callbacksOwed++
    try {
      return hook(request, reply, (error?: unknown) => {
        settle(error)
        ;(done as (error?: unknown) => void)(error)
      })
    } catch (error) {
      settle(error)
      throw error
    }
  }
}
