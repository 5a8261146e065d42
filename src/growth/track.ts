import { DayOverDay } from './day-over-day.js'
import type { Reading } from './floors.js'
import { slidingWindows, type SlidingWindow } from './sliding-window.js'
import type { Window } from './window.js'

/** A verdict ends when growth falls below this share of its rate: lower than it takes to start, so it does not flap. */
const HOLD_SHARE = 0.25

interface Finding {
  window: Window
  /** When the window last looked like a leak. */
  seenMs: number
  bytesPerSecond: number
}

/** Has the last word on a window that looks like a leak. Equal indexes are equal windows in every track. */
type Check = (windowIndex: number, bytesPerSecond: number, windowMs: number) => boolean

/** Follows one kind of memory through all windows, from suspicion to verdict and back. */
export class Track {
  readonly #sliding: SlidingWindow[]
  readonly #windows: Window[]
  readonly #check: Check
  readonly #suspicions = new Map<Window, Finding>()
  #verdict: Finding | undefined
  #clearedMs = -Infinity
  #rate = 0

  constructor (shortestMs: number, check: Check = () => true, tolerance = 1) {
    this.#sliding = slidingWindows(shortestMs, tolerance)
    this.#windows = [...this.#sliding, new DayOverDay()]
    this.#check = check
  }

  /** The window that gave the verdict, while there is one. */
  get verdictWindowMs (): number | undefined {
    return this.#verdict?.window.windowMs
  }

  get suspected (): boolean {
    return this.#verdict !== undefined || this.#suspicions.size > 0
  }

  get bytesPerSecond (): number {
    return this.#verdict?.bytesPerSecond ?? this.#rate
  }

  get floorBytes (): number | undefined {
    return this.#sliding[0]!.floorBytes
  }

  rateIn (windowIndex: number): number {
    return this.#windows[windowIndex]!.rate()
  }

  add (reading: Reading): void {
    let changed = false
    for (const [index, window] of this.#windows.entries()) {
      if (!window.add(reading)) continue
      changed = true
      if (this.#verdict === undefined) this.#search(window, index, reading.timeMs)
      else this.#review(this.#verdict, window, index, reading.timeMs)
    }
    if (changed) this.#rate = (this.#sliding.find((window) => window.collected) ?? this.#sliding[0]!).rate()
  }

  #leakRate (window: Window, index: number): number {
    const rate = window.leakRate()
    return rate > 0 && this.#check(index, rate, window.windowMs) ? rate : 0
  }

  /** A suspicion becomes a verdict if the floor is still rising one part later. */
  #search (window: Window, index: number, nowMs: number): void {
    const suspicion = this.#suspicions.get(window)
    if (suspicion !== undefined) {
      // Buckets end at the first sample after their time, so four of them can fall a little short of a part.
      if (nowMs - suspicion.seenMs < 0.9 * window.partMs) return
      const keepsPace = window.keepsPace(suspicion.bytesPerSecond)
      if (keepsPace === undefined && nowMs - suspicion.seenMs < window.windowMs) return
      this.#suspicions.delete(window)
      if (keepsPace === true) {
        this.#verdict = { ...suspicion, seenMs: nowMs }
        this.#suspicions.clear()
        return
      }
    }
    if (nowMs < this.#sliding[0]!.windowMs) return
    // Long windows still show a leak that a short one has seen end.
    if (nowMs - this.#clearedMs < window.windowMs / 2) return
    const bytesPerSecond = this.#leakRate(window, index)
    if (bytesPerSecond > 0) this.#suspicions.set(window, { window, seenMs: nowMs, bytesPerSecond })
  }

  #review (verdict: Finding, window: Window, index: number, nowMs: number): void {
    if (window.windowMs > verdict.window.windowMs) return
    const rate = this.#leakRate(window, index)
    if (rate > 0) verdict.bytesPerSecond = rate
    if (window !== verdict.window) return
    if (rate > 0 || window.recentRate() >= HOLD_SHARE * verdict.bytesPerSecond) verdict.seenMs = nowMs
    if (nowMs - verdict.seenMs > window.partMs) {
      this.#verdict = undefined
      this.#clearedMs = nowMs
    }
  }
}
