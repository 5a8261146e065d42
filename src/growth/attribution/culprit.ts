import { sep } from 'node:path'
import type { CallFrame } from './profiler.js'
import { type Position, type SourceMaps, toPath } from './source-maps.js'

export interface Culprit extends Position { function: string }
type Owner = 'application' | 'dependency' | 'platform'

// A bundler moves this file, and then no folder is ours.
const OWN_ROOT = /^(.*[\\/])src[\\/]growth[\\/]attribution$/.exec(__dirname)?.[1]
const OWN_FOLDERS = OWN_ROOT === undefined ? [] : ['src', 'plugins'].map((folder) => OWN_ROOT + folder + sep)
const FRAMEWORK = /[\\/]node_modules[\\/](fastify|fastify-arena)[\\/](?!node_modules)/
const DEPENDENCY = /[\\/]node_modules[\\/]/

function ownerOf (file: string): Owner {
  // V8's built-ins and generated code, such as Fastify's serializers, have no file.
  if (file === '' || /^(node|fastify-arena):/.test(file)) return 'platform'
  if (FRAMEWORK.test(file) || OWN_FOLDERS.some((folder) => file.startsWith(folder))) return 'platform'
  return DEPENDENCY.test(file) ? 'dependency' : 'application'
}

/** Who answers for an allocation: the innermost function of the application, or failing that of a dependency. */
export async function findCulprit (innermostFirst: CallFrame[], maps: SourceMaps): Promise<Culprit | undefined> {
  let dependency: Culprit | undefined
  for (const frame of innermostFirst) {
    const running = ownerOf(toPath(frame.url))
    if (running === 'platform' || (running === 'dependency' && dependency !== undefined)) continue
    // In a bundle only the source map tells the application from its dependencies.
    const culprit = { function: frame.functionName || '(anonymous)', ...await maps.positionOf(frame) }
    const owner = running === 'dependency' ? running : ownerOf(culprit.file)
    if (owner === 'application') return culprit
    if (owner === 'dependency') dependency ??= culprit
  }
  return dependency
}
