import type { AllocatorSetStats } from '../src/allocators/allocator-set.js'
import type { RouteUsage } from '../src/metrics/route-usage.js'
import type { PressureLevel } from '../src/pressure/gauge.js'
import type { Limit } from '../src/pressure/limits.js'

export interface RouteStats {
  /** Such as `GET /users/:id`. */
  route: string
  /** Requests that used their arena or scratch allocator, and the mean and the largest of their peaks. */
  requests: number
  meanBytes: number
  maxBytes: number
  gpaLiveBytes: number
}

export interface MemoryStats extends AllocatorSetStats {
  requests: number
  shedRequests: number
  pressure: PressureLevel
  /** `exhaustionSeconds` is `Infinity` without a leak verdict. */
  limits: Array<Limit & { exhaustionSeconds: number }>
  /** The routes that have allocated, the hungriest first. */
  routes: RouteStats[]
}

export function routeStats (usages: Iterable<RouteUsage>, gpaBytes: ReadonlyMap<string | undefined, number>): RouteStats[] {
  const rows = new Map<string, RouteStats>()
  for (const { method, route, requests, meanBytes, maxBytes } of usages) {
    rows.set(`${method} ${route}`, { route: `${method} ${route}`, requests, meanBytes: Math.round(meanBytes), maxBytes, gpaLiveBytes: 0 })
  }
  for (const [route = '(no route known)', gpaLiveBytes] of gpaBytes) {
    if (gpaLiveBytes > 0) rows.set(route, { route, requests: 0, meanBytes: 0, maxBytes: 0, ...rows.get(route), gpaLiveBytes })
  }
  return [...rows.values()].sort((a, b) => b.maxBytes + b.gpaLiveBytes - a.maxBytes - a.gpaLiveBytes)
}
