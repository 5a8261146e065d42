import type { Config } from './config.js'
import { gain } from './promql.js'

/** Bytes and requests of each route in one step, over a whole service. */
export const routeGain = ({ prefix }: Config, part: 'sum' | 'count'): string => `job_route:${prefix}request_bytes_${part}:gain`

/** Views of a whole service, which stay small however many instances it has. */
export function recordingRules (config: Config): Array<{ record: string, expr: string }> {
  const { prefix, serviceLabels, windowSeconds } = config
  const by = (...labels: string[]): string => `by (${[...serviceLabels, ...labels].join(', ')})`
  const perSecond = (counter: string, ...labels: string[]): string => `sum ${by(...labels)} (${gain(config, prefix + counter)}) / ${windowSeconds.step}`
  return Object.entries({
    [`job:${prefix}instances:count`]: `count ${by()} (${prefix}requests_total)`,
    [`job:${prefix}leaking_instances:count`]: `sum ${by()} (max without (kind) (${prefix}growing))`,
    [`job_kind:${prefix}growth_bytes_per_second:max`]: `max ${by('kind')} (${prefix}growth_bytes_per_second)`,
    [`job:${prefix}usage_ratio:max`]: `max ${by()} (${prefix}usage_ratio)`,
    [`job:${prefix}exhaustion_seconds:min`]: `min ${by()} (${prefix}exhaustion_seconds)`,
    [`job_allocator:${prefix}live_bytes:sum`]: `sum ${by('allocator')} (${prefix}live_bytes)`,
    [`job_allocator:${prefix}reserved_bytes:sum`]: `sum ${by('allocator')} (${prefix}reserved_bytes)`,
    [`job:${prefix}requests:rate`]: perSecond('requests_total'),
    [`job_reason:${prefix}allocation_failures:rate`]: perSecond('allocation_failures_total', 'reason'),
    [routeGain(config, 'sum')]: `sum ${by('method', 'route')} (${gain(config, `${prefix}request_bytes_sum`)})`,
    [routeGain(config, 'count')]: `sum ${by('method', 'route')} (${gain(config, `${prefix}request_bytes_count`)})`
  }).map(([record, expr]) => ({ record, expr }))
}
