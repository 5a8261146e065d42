import type { CallFrame, ProfileNode, Recording } from './profiler.js'

/** What was allocated in the first half of a recording, and is alive at its end. */
export interface Survivors {
  samples: number
  /** Those of `samples` that are from the first quarter. */
  oldestSamples: number
  /** Survivors from the third quarter, which count for nothing but the trend. */
  youngerSamples: number
  /** Those of `samples` that have the size of a Buffer's wrapper. */
  wrapperSamples: number
  heapBytes: number
  /** The length of the Buffers that had ballast. */
  bufferBytes: number
}
export interface SurvivingStack extends Survivors { innermostFirst: CallFrame[] }

// The heap objects behind an ArrayBuffer and its view, in the 64-bit builds of Node 20 to 26.
const WRAPPER_SIZES_BYTES = [88, 96, 104]

/** V8 reports an object's size multiplied by the number of such objects that one sample stands for. */
function reportedBytes (objectBytes: number, intervalBytes: number): number {
  return objectBytes * Math.round(1 / (1 - Math.exp(-objectBytes / intervalBytes)))
}

export function noSurvivors (): Survivors {
  return { samples: 0, oldestSamples: 0, youngerSamples: 0, wrapperSamples: 0, heapBytes: 0, bufferBytes: 0 }
}

export function addSurvivors (sum: Survivors, more: Survivors): Survivors {
  sum.samples += more.samples
  sum.oldestSamples += more.oldestSamples
  sum.youngerSamples += more.youngerSamples
  sum.wrapperSamples += more.wrapperSamples
  sum.heapBytes += more.heapBytes
  sum.bufferBytes += more.bufferBytes
  return sum
}

function survivorsByNode ({ profile, intervalBytes }: Recording): Map<number, Survivors> {
  const taken = profile.samples.reduce((last, { ordinal }) => Math.max(last, ordinal), 0)
  // The optimiser inlines Buffer's own functions out of the stack, so the size is the only sure sign of one.
  const wrapperSizes = WRAPPER_SIZES_BYTES.map((bytes) => reportedBytes(bytes, intervalBytes))
  const byNode = new Map<number, Survivors>()
  for (const { nodeId, size, ordinal } of profile.samples) {
    const quarter = Math.ceil(4 * ordinal / taken)
    if (quarter === 4) continue
    const survivors = byNode.get(nodeId) ?? noSurvivors()
    byNode.set(nodeId, survivors)
    if (quarter === 3) {
      survivors.youngerSamples++
      continue
    }
    survivors.samples++
    survivors.heapBytes += size
    if (quarter === 1) survivors.oldestSamples++
    if (wrapperSizes.includes(size)) survivors.wrapperSamples++
  }
  return byNode
}

/** Being alive is not enough: a busy route always has young objects in use. A leak's old ones are alive too. */
export function survivingStacks (recording: Recording): SurvivingStack[] {
  const byNode = survivorsByNode(recording)
  const stacks: SurvivingStack[] = []
  const visit = (node: ProfileNode, callers: CallFrame[]): void => {
    const innermostFirst = [node.callFrame, ...callers]
    const survivors = byNode.get(node.id)
    if (survivors !== undefined) {
      const traced = innermostFirst.map(({ url }) => recording.bufferCallers.get(url)).find((frames) => frames !== undefined)
      // A trace has the inlined functions, and the profile's frames after it have the depth and the handler's script.
      const asBuffers = traced && { heapBytes: 0, bufferBytes: survivors.heapBytes / recording.ballastRatio, innermostFirst: [...traced, ...innermostFirst] }
      stacks.push({ ...survivors, innermostFirst, ...asBuffers })
    }
    for (const child of node.children) visit(child, innermostFirst)
  }
  visit(recording.profile.head, [])
  return stacks
}
