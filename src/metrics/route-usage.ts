import { KiB } from '../units.js'

/** 4 KiB to 64 MiB, each four times the last. */
export const BUCKET_BYTES: readonly number[] = Array.from({ length: 8 }, (_, index) => 4 * KiB * 4 ** index)

const MAX_LABELLED_ROUTES = 1000

/** The peaks of one route's requests, as a histogram in plain numbers. */
export class RouteUsage {
  /** Requests in each bucket alone, then those above the last. */
  readonly buckets: number[] = new Array<number>(BUCKET_BYTES.length + 1).fill(0)
  requests = 0
  sumBytes = 0
  maxBytes = 0

  constructor (readonly method: string, readonly route: string) {}

  get meanBytes (): number {
    return this.requests === 0 ? 0 : this.sumBytes / this.requests
  }

  observe (peakBytes: number): void {
    let bucket = 0
    while (peakBytes > (BUCKET_BYTES[bucket] ?? Infinity)) bucket++
    (this.buckets[bucket] as number)++
    this.requests++
    this.sumBytes += peakBytes
    if (peakBytes > this.maxBytes) this.maxBytes = peakBytes
  }
}

/** The routes that have allocated. Past a thousand, the rest share one label. */
export class RouteUsages {
  readonly #byName = new Map<string, RouteUsage>()

  all (): Iterable<RouteUsage> {
    return this.#byName.values()
  }

  of (method: string, route: string): RouteUsage {
    const labelled = this.#byName.size < MAX_LABELLED_ROUTES || this.#byName.has(`${method} ${route}`)
    const label = labelled ? route : '(other)'
    const usage = this.#byName.get(`${method} ${label}`) ?? new RouteUsage(method, label)
    this.#byName.set(`${method} ${label}`, usage)
    return usage
  }
}
