import type { Limit } from './limits.js'

export const LEVELS = ['normal', 'high', 'critical'] as const
export type PressureLevel = typeof LEVELS[number]

/** A change of level, with the limit that is nearest. */
export interface PressureEvent extends Limit {
  level: PressureLevel
  previous: PressureLevel
}

export interface PressureSettings {
  highRatio: number
  criticalRatio: number
  forceGc: boolean
}

export interface PressureActions {
  nowMs (): number
  /** Drops idle slabs and free lists. */
  trim (): void
  /** Also asks the application to give memory back. */
  reclaim (bytes: number): void
  collectGarbage (): Promise<void>
  onChange (event: PressureEvent): void
}

/** A level is left only this far below where it was entered. */
const HYSTERESIS_RATIO = 0.05
const RECLAIM_EVERY_MS = 5000
const MIN_COLLECT_GAP_MS = 1000
const MAX_LASTING_GAP_MS = 80_000
/** Forced collections take one part in this many of the time, at most. */
const COLLECT_DUTY = 50

/** Turns readings into a level, and gives memory back. It has no timer: call `update` a few times a second. */
export class PressureGauge {
  level: PressureLevel = 'normal'
  readonly #settings: PressureSettings
  readonly #actions: PressureActions
  /** Readings in a row that call for a higher level. */
  #readingsAbove = 0
  /** Whether garbage was collected since those readings began. */
  #collected = false
  #collectAfterMs = -Infinity
  #reclaimAfterMs = -Infinity
  /** While a level lasts, collections grow rarer: the process may simply live at that level. */
  #lasting = { afterMs: -Infinity, gapMs: RECLAIM_EVERY_MS }

  constructor (settings: PressureSettings, actions: PressureActions) {
    this.#settings = settings
    this.#actions = actions
  }

  update (limits: readonly Limit[]): void {
    const nearest = limits.reduce((a, b) => b.ratio > a.ratio ? b : a)
    const level = this.#levelAt(nearest.ratio)
    if (LEVELS.indexOf(level) <= LEVELS.indexOf(this.level)) this.#readingsAbove = 0
    else if (!this.#confirms(level)) return
    const previous = this.level
    this.level = level
    if (level !== previous) this.#lasting = { afterMs: -Infinity, gapMs: RECLAIM_EVERY_MS }
    if (level !== 'normal' && (this.#readingsAbove > 0 || this.#actions.nowMs() >= this.#reclaimAfterMs)) this.#reclaim(nearest)
    this.#readingsAbove = 0
    if (level !== previous) this.#actions.onChange({ ...nearest, level, previous })
  }

  #levelAt (ratio: number): PressureLevel {
    const { highRatio, criticalRatio } = this.#settings
    const margin = Math.min(HYSTERESIS_RATIO, highRatio / 4)
    if (ratio >= criticalRatio - (this.level === 'critical' ? margin : 0)) return 'critical'
    return ratio >= highRatio - (this.level === 'normal' ? 0 : margin) ? 'high' : 'normal'
  }

  /** A rise counts once it has outlasted a trim and a collection. `critical` does not wait for a collection's turn. */
  #confirms (level: PressureLevel): boolean {
    if (this.#readingsAbove++ === 0) {
      this.#collected = !this.#settings.forceGc
      this.#actions.trim()
    } else if (this.#collected || (level === 'critical' && this.#readingsAbove > 2)) {
      return true
    }
    this.#collect()
    return false
  }

  #reclaim ({ usedBytes, limitBytes }: Limit): void {
    const nowMs = this.#actions.nowMs()
    this.#reclaimAfterMs = nowMs + RECLAIM_EVERY_MS
    this.#actions.reclaim(Math.max(0, Math.ceil(usedBytes - limitBytes * (this.#settings.highRatio - HYSTERESIS_RATIO))))
    const { afterMs, gapMs } = this.#lasting
    if (nowMs < afterMs) return
    this.#lasting = { afterMs: nowMs + gapMs, gapMs: Math.min(2 * gapMs, MAX_LASTING_GAP_MS) }
    // What the application let go of is still resident, and a process that sheds makes too little garbage to be collected.
    this.#collect()
  }

  #collect (): void {
    const startMs = this.#actions.nowMs()
    if (!this.#settings.forceGc || startMs < this.#collectAfterMs) return
    this.#collectAfterMs = Infinity
    const done = (): void => {
      const endMs = this.#actions.nowMs()
      this.#collectAfterMs = endMs + Math.max(MIN_COLLECT_GAP_MS, (endMs - startMs) * COLLECT_DUTY)
      this.#collected = true
    }
    this.#actions.collectGarbage().then(done, done)
  }
}
