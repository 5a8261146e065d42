import { type Culprit, findCulprit } from './culprit.js'
import { findRoute, type HandlerSpan } from './handlers.js'
import type { Recording } from './profiler.js'
import { SourceMaps } from './source-maps.js'
import { addSurvivors, noSurvivors, type SurvivingStack, survivingStacks, type Survivors } from './survivors.js'

/** A function whose memory stays alive. `line` is where the function begins; `bytes` is an estimate. */
export interface Suspect { function: string, file: string, line: number, route?: string, bytes: number }
/** The growth that the suspects have to explain. */
export interface Growth { kind: 'heap' | 'external', bytesPerSecond: number }

/** What Node and Fastify allocated on their own has no culprit, but explains its part of the growth. */
interface Candidate extends Survivors { culprit: Culprit | undefined, samplesByRoute: Map<string, number> }
interface Weighed { candidate: Candidate, bytes: number }

export const MAX_SUSPECTS = 10
// Compiled code and inline caches survive too, and are charged to whichever function was running.
const MIN_SAMPLES = 3
const MIN_SHARE = 0.02
const MIN_ROUTE_SHARE = 0.75
// How far a function's survivors may be from the measured growth, either way, and still be said to explain it.
const GROWTH_TOLERANCE = 4

async function groupByFunction (stacks: SurvivingStack[], handlers: HandlerSpan[]): Promise<Candidate[]> {
  const maps = new SourceMaps()
  const candidates = new Map<string, Candidate>()
  for (const stack of stacks) {
    const culprit = await findCulprit(stack.innermostFirst, maps)
    const key = JSON.stringify(culprit ?? null)
    const candidate = candidates.get(key) ?? { ...noSurvivors(), culprit, samplesByRoute: new Map<string, number>() }
    candidates.set(key, candidate)
    addSurvivors(candidate, stack)
    const route = findRoute(stack.innermostFirst, handlers)
    if (route !== undefined) candidate.samplesByRoute.set(route, (candidate.samplesByRoute.get(route) ?? 0) + stack.samples)
  }
  return [...candidates.values()]
}

/** A leak keeps its oldest objects as well as any. A cache has lost more of them than chance explains. */
function isFading ({ samples, oldestSamples: first, youngerSamples: third }: Survivors): boolean {
  const second = samples - first
  const later = (second + third) / 2
  return first < 0.75 * second && later - first > 2.5 * Math.sqrt(first + later / 2)
}

/** A function that keeps far more than the process gained is replacing older objects, as a long-lived cache does. */
function withoutTurnover (weighed: Weighed[], grownBytes: number): Weighed[] {
  const plausible = weighed.filter(({ bytes }) => bytes <= grownBytes * GROWTH_TOLERANCE)
  return plausible.some(({ bytes }) => bytes >= grownBytes / GROWTH_TOLERANCE) ? plausible : weighed
}

/** Scales the first half's survivors to the whole recording. Too few samples prove no fading, but a thin first quarter still ranks lower. */
function keptBytes ({ samples, oldestSamples }: Survivors, survivingBytes: number): number {
  return survivingBytes === 0 ? 0 : 2 * survivingBytes * Math.min(1, 2 * oldestSamples / samples)
}

function weighObjects (candidates: Candidate[]): Weighed[] {
  return candidates.map((candidate) => ({ candidate, bytes: keptBytes(candidate, candidate.heapBytes) }))
}

/**
 * Buffers from `Buffer`'s factories are known by their length. Typed arrays and Buffers made in native code show only
 * as wrappers, so if nearly all the growth is left unexplained it is shared out by the count of those.
 */
function weighBuffers (candidates: Candidate[], grownBytes: number): Weighed[] {
  const all = candidates.reduce(addSurvivors, noSurvivors())
  const unexplainedBytes = grownBytes - keptBytes(all, all.bufferBytes)
  const bytesPerWrapper = unexplainedBytes > grownBytes * 7 / 8 ? unexplainedBytes / Math.max(1, all.wrapperSamples) : 0
  return candidates.map((candidate) => ({ candidate, bytes: keptBytes(candidate, candidate.bufferBytes) || candidate.wrapperSamples * bytesPerWrapper }))
}

function toSuspect ({ candidate, bytes }: Weighed): Suspect[] {
  if (candidate.culprit === undefined) return []
  const main = [...candidate.samplesByRoute].find(([, samples]) => samples >= MIN_ROUTE_SHARE * candidate.samples)
  return [{ ...candidate.culprit, ...(main && { route: main[0] }), bytes: Math.round(bytes) }]
}

/** The functions whose memory outlives collections, largest first. */
export async function rankSuspects (recording: Recording, growth: Growth, handlers: HandlerSpan[]): Promise<Suspect[]> {
  const grownBytes = growth.bytesPerSecond * recording.elapsedMs / 1000
  const lasting = (await groupByFunction(survivingStacks(recording), handlers)).filter((candidate) => !isFading(candidate))
  const weighed = (growth.kind === 'heap' ? weighObjects(lasting) : weighBuffers(lasting, grownBytes))
    .filter(({ candidate, bytes }) => candidate.samples >= MIN_SAMPLES && bytes > MIN_SHARE * grownBytes)
  return withoutTurnover(weighed, grownBytes)
    .sort((a, b) => b.bytes - a.bytes)
    .flatMap(toSuspect)
    .slice(0, MAX_SUSPECTS)
}
