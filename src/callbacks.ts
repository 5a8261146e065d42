import type { Logger } from './logger.js'

export function isThenable (value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function'
}

/** Calls the application's code so that neither a throw nor a rejection reaches the caller. */
export function callSafely (log: Logger, what: string, call: () => unknown): void {
  const report = (err: unknown): void => { log.error({ err }, `${what} failed`) }
  try {
    const result = call()
    if (isThenable(result)) result.then(undefined, report)
  } catch (err) {
    report(err)
  }
}
