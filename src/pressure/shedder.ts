import type { PressureLevel } from './gauge.js'

const SHARES: Record<PressureLevel, number> = { normal: 0, high: 0.1, critical: 0.9 }
/** How many refusals must be overdue before a light request is refused in place of a heavy one. */
const LIGHT_DEBT = 3
const MEAN_WEIGHT = 1 / 32

/**
 * Refuses a set share of requests, the heavy ones first. Each request adds that share to a debt, and a refusal
 * pays 1 of it: a heavy request pays as soon as 1 is owed, a light one only when no heavy one has come to pay.
 */
export class Shedder {
  #debt = 0
  #meanBytes = 0

  /** `needBytes` is how much memory the request is expected to take. */
  refuses (level: PressureLevel, needBytes: number): boolean {
    this.#meanBytes += (needBytes - this.#meanBytes) * MEAN_WEIGHT
    this.#debt = level === 'normal' ? 0 : this.#debt + SHARES[level]
    if (this.#debt < (needBytes >= this.#meanBytes ? 0.5 : LIGHT_DEBT)) return false
    this.#debt--
    return true
  }
}
