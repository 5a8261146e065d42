// Every entry point gives `import` and `require` the same things, and the status page finds its files.
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import Fastify from 'fastify'
import fastifyArena, * as imported from 'fastify-arena'
import statusPage from 'fastify-arena/status-page'
import { TestingAllocator } from 'fastify-arena/testing'

const require = createRequire(import.meta.url)
assert.equal(require('fastify-arena'), fastifyArena)
assert.deepEqual({ ...require('fastify-arena') }, { ...Object.fromEntries(Object.getOwnPropertySymbols(fastifyArena).map((key) => [key, fastifyArena[key]])), ...imported })
assert.equal(require('fastify-arena/status-page'), statusPage)
assert.equal(require('fastify-arena/testing').TestingAllocator, TestingAllocator)

const app = Fastify()
await app.register(fastifyArena).register(statusPage, { authorize: () => true })
const page = await app.inject('/memory/')
const links = [...page.body.matchAll(/(?:src|href)="([^"#:]+)"/g)].map(([, link]) => new URL(link, 'http://localhost/memory/').pathname)
assert.ok(links.length >= 2)
for (const link of links) assert.equal((await app.inject(link)).statusCode, 200, link)
await app.close()
console.log('ok')
