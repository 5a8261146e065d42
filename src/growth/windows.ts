import { MiB } from '../units.js'
import { FloorHistory, lowest, type Floor } from './floors.js'
import { hasStep, median, medianRate, MIN_FLOORS, PACE_SHARE, slope, steadyRate } from './trend.js'

const HOUR_MS = 3_600_000
const DAY_MS = 24 * HOUR_MS
/** Longer than the rising part of a daily cycle, and short enough to give its verdict within a day. */
const LONGEST_MS = 17 * HOUR_MS
/** A window shorter than this cannot wait for a major collection. */
const HASTY_MS = 30_000

/** Six parts give five slopes, which together span the window. It slides on by a quarter of a part. */
const PARTS = 6
const BUCKETS_PER_PART = 4

/** A healthy floor wanders by this much. */
const WANDER_BYTES = 8 * MiB
/** A healthy floor may follow the day's traffic up and down by this much. */
const DAILY_SWING_BYTES = 80 * MiB
/** Half a MiB an hour: the slowest growth that is ever reported. */
const SLOWEST_RATE = 0.5 * MiB / 3600
/** Enough for a window of seconds, in which no plausible leak gets past `WANDER_BYTES`. */
const BRISK_RATE = 0.2 * MiB
/** 40 MiB in ten minutes is reported whatever the process has done before. */
const URGENT_RATE = 40 * MiB / 600

/** One way of looking at the floors of one kind of memory. Rates are in bytes a second. */
export interface Window {
  readonly windowMs: number
  /** The time that one floor stands for. */
  readonly partMs: number
  /** Says whether the answers below may have changed. */
  add (reading: Floor): boolean
  /** The robust slope, leak or not. */
  rate (): number
  /** The rate if the floors look like a leak, or else 0. */
  leakRate (): number
  /** The rate of late, smoothed enough that a pause between two bursts does not show. */
  recentRate (): number
  /** Whether the newest floor still keeps pace with `rate`. */
  keepsPace (rate: number): boolean
}

function minimumRate (windowMs: number): number {
  if (windowMs >= LONGEST_MS) return SLOWEST_RATE
  const swingBytes = DAILY_SWING_BYTES * Math.sin(Math.PI * Math.min(windowMs / DAY_MS, 0.5))
  return Math.min(BRISK_RATE, (WANDER_BYTES + swingBytes) * 1000 / windowMs)
}

export class SlidingWindow implements Window {
  readonly windowMs: number
  readonly partMs: number
  readonly #history: FloorHistory
  readonly #minimumRate: number
  /** One for each part, oldest first. */
  #parts: Array<Floor | undefined> = []
  #floors: Floor[] = []
  #collected: Floor[] = []
  /** The highest floors that have left the window, today and yesterday. */
  #peaks = { day: 0, todayBytes: -Infinity, yesterdayBytes: -Infinity }

  constructor (windowMs: number) {
    this.windowMs = windowMs
    this.partMs = windowMs / (PARTS - 1)
    this.#history = new FloorHistory(this.partMs / BUCKETS_PER_PART, PARTS * BUCKETS_PER_PART)
    this.#minimumRate = minimumRate(windowMs)
  }

  get floorBytes (): number | undefined {
    return this.#floors.at(-1)?.bytes
  }

  /** Whether `rate` rests on major collections. */
  get collected (): boolean {
    return this.#collected.length >= MIN_FLOORS
  }

  add (reading: Floor): boolean {
    if (!this.#history.add(reading)) return false
    this.#notePeak(this.#parts[0])
    this.#parts = Array.from({ length: PARTS }, (_, part) =>
      lowest(this.#history.buckets.slice(part * BUCKETS_PER_PART, (part + 1) * BUCKETS_PER_PART)))
    this.#floors = this.#parts.filter((floor) => floor !== undefined)
    this.#collected = this.#floors.filter((floor) => floor.collected)
    return true
  }

  rate (): number {
    return medianRate(this.collected ? this.#collected : this.#floors)
  }

  leakRate (): number {
    if (this.#parts[0] === undefined) return 0
    const rate = this.#rateAfterCollections() || this.#rateThroughCollection()
    return rate >= this.#minimumRate && !this.#hasBeenHereBefore(rate) ? rate : 0
  }

  recentRate (): number {
    const early = lowest(this.#parts.slice(0, PARTS / 2))
    const late = lowest(this.#parts.slice(PARTS / 2))
    return early === undefined || late === undefined ? 0 : (late.bytes - early.bytes) * 1000 / (this.partMs * PARTS / 2)
  }

  keepsPace (rate: number): boolean {
    const newest = this.#floors.at(-1)
    const before = this.#floors.at(-2)
    return newest !== undefined && before !== undefined && slope(before, newest) >= PACE_SHARE * rate
  }

  /** For frequent collections: only what they left behind counts. */
  #rateAfterCollections (): number {
    const floors = this.#collected
    if (!this.collected || this.#parts.indexOf(floors.at(-1)) - this.#parts.indexOf(floors[0]) < PARTS - 2) return 0
    const rate = steadyRate(floors)
    // A floor with garbage in it cannot prove growth, but a low one disproves it.
    const stalls = this.#floors.some((floor) => {
      const before = floors.findLast(({ timeMs }) => timeMs < floor.timeMs)
      return before !== undefined && slope(before, floor) < PACE_SHARE * rate
    })
    return stalls ? 0 : rate
  }

  /** For rare collections: a rise that went straight through a late one was not garbage. */
  #rateThroughCollection (): number {
    const tested = this.windowMs < HASTY_MS || this.#parts.slice(PARTS / 2, -1).some((floor) => floor?.collected)
    const rate = tested ? steadyRate(this.#floors) : 0
    return rate > 0 && !hasStep(this.#floors) ? rate : 0
  }

  /** A climb back to a level that the process came down from is a cycle, unless it is too fast to wait for. */
  #hasBeenHereBefore (rate: number): boolean {
    const peakBytes = Math.max(this.#peaks.todayBytes, this.#peaks.yesterdayBytes)
    const marginBytes = this.#minimumRate * this.windowMs / 2000
    return rate < URGENT_RATE && this.floorBytes! < peakBytes + marginBytes
  }

  #notePeak (floor: Floor | undefined): void {
    if (floor?.collected !== true) return
    const day = Math.floor(floor.timeMs / DAY_MS)
    if (day > this.#peaks.day) this.#peaks = { day, todayBytes: -Infinity, yesterdayBytes: this.#peaks.todayBytes }
    this.#peaks.todayBytes = Math.max(this.#peaks.todayBytes, floor.bytes)
  }
}

/** Compares each hour with the same hour of the day before, which cancels a daily cycle of any size. */
export class DayOverDay implements Window {
  readonly windowMs = DAY_MS
  readonly partMs = HOUR_MS
  // A step lifts 24 comparisons, so it takes more than that to rule one out.
  readonly #history = new FloorHistory(HOUR_MS, 24 + 26)
  #rates: number[] = []

  add (reading: Floor): boolean {
    if (!this.#history.add(reading)) return false
    const hours = this.#history.buckets
    this.#rates = hours.slice(24).map((floor, hour) => {
      const before = hours[hour]
      return floor === undefined || before === undefined ? 0 : slope(before, floor)
    })
    return true
  }

  rate (): number {
    return median(this.#rates)
  }

  leakRate (): number {
    const rate = this.rate()
    const collected = this.#history.buckets.slice(-12).some((floor) => floor?.collected)
    return collected && Math.min(...this.#rates) >= Math.max(SLOWEST_RATE, PACE_SHARE * rate) ? rate : 0
  }

  recentRate (): number {
    return median(this.#rates.slice(-5))
  }

  keepsPace (rate: number): boolean {
    return this.recentRate() >= PACE_SHARE * rate
  }
}

/** Windows that double from the shortest one up to most of a day. */
export function slidingWindows (shortestMs: number): SlidingWindow[] {
  const windows = []
  for (let windowMs = shortestMs; windowMs < LONGEST_MS; windowMs *= 2) windows.push(new SlidingWindow(windowMs))
  return [...windows, new SlidingWindow(Math.max(shortestMs, LONGEST_MS))]
}
