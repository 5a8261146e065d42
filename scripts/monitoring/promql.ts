import { type Config, HOUR, MINUTE } from './config.js'

export function duration (seconds: number): string {
  for (const [unit, unitSeconds] of [['h', HOUR], ['m', MINUTE], ['s', 1]] as const) {
    if (seconds % unitSeconds === 0) return `${seconds / unitSeconds}${unit}`
  }
  return `${Math.round(seconds * 1000)}ms`
}

/**
 * What a counter gained in one step, or 0 if it fell. A cluster's counter is a sum that falls part of the way when a
 * worker ends. `increase()` would take that for a reset, and count all that the other workers ever did once more.
 */
export function gain ({ windowSeconds }: Config, counter: string): string {
  return `clamp_min(${counter} - ${counter} offset ${duration(windowSeconds.step)}, 0)`
}

function gains (config: Config, counter: string, seconds: number): string {
  return `${gain(config, counter)}[${duration(seconds)}:${duration(config.windowSeconds.step)}]`
}

/** `increase()` that is safe in cluster mode. */
export function increase (config: Config, counter: string, seconds: number): string {
  return `sum_over_time(${gains(config, counter, seconds)})`
}

/** `rate()` that is safe in cluster mode. */
export function rate (config: Config, counter: string, seconds: number): string {
  return `avg_over_time(${gains(config, counter, seconds)}) / ${config.windowSeconds.step}`
}

/**
 * Instances in which no process has started for `seconds`. It goes by the count of requests, because neither a
 * cluster nor an application's own registry need have `process_start_time_seconds`.
 */
export function settled ({ prefix }: Config, seconds: number): string {
  return `(resets(${prefix}requests_total[${duration(seconds)}]) == 0 and ${prefix}requests_total offset ${duration(seconds)})`
}
