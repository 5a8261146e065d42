'use strict'

const { setImmediate: turn } = require('node:timers/promises')
const t = require('tap')
const { Arena, Gpa, GpaCache } = require('../../..')
const { until } = require('../../helpers/until.js')

const value = (mark) => Buffer.alloc(1000, mark)

t.test('it keeps copies within its bytes, and evicts the least recently used', async (t) => {
  const gpa = new Gpa()
  const cache = new GpaCache(gpa, { maxBytes: 3000 })
  const original = value('a')
  for (const [key, data] of [['a', original], ['b', value('b')], ['c', 'text']]) cache.set(key, data)
  original.fill(0)
  t.same(cache.get('a'), value('a'))
  cache.set('d', value('d'))
  t.same([...'abcd'].filter((key) => cache.has(key)), [...'acd'])
  t.equal(cache.set('c', Buffer.alloc(3001)), false)
  t.equal(cache.get('c'), undefined, 'a value that is too large leaves no older one behind')
  cache.set('empty', '')
  t.equal(cache.get('empty').length, 0)
  t.same([cache.size, gpa.stats().liveBytes], [3, 2000])
  t.same(gpa.deinit(), [], 'what it holds is no leak')
})

t.test('an evicted entry lasts as long as its borrower, or this turn of the event loop', async (t) => {
  const gpa = new Gpa()
  const cache = new GpaCache(gpa, { maxBytes: 3000 })
  const arena = new Arena()
  for (const key of 'ab') cache.set(key, value(key))
  const [borrowed, brief] = [cache.get('a', arena), cache.get('b')]
  cache.clear()
  t.same(brief, value('b'))
  await turn()
  t.same([borrowed, brief.length], [value('a'), 0])
  arena.reset()
  t.same([borrowed.length, gpa.stats().liveBytes], [0, 0])
})

t.test('it makes room when the gpa is at its limit', async (t) => {
  const gpa = new Gpa({ limitBytes: 5000 })
  const cache = new GpaCache(gpa, { maxBytes: '1MiB' })
  for (let key = 0; key < 20; key++) cache.set(key, value(key))
  t.same([cache.size, cache.get(19)], [5, value(19)])
  gpa.alloc(2000)
  t.same([cache.bytes, gpa.stats().failures], [3000, 0])
  t.throws(() => gpa.alloc(5001), { code: 'FST_MEM_EXHAUSTED' })
  t.equal(cache.size, 3, 'it is not emptied for a block that could never fit')
})

t.test('entries are bounded in number and expire', async (t) => {
  const gpa = new Gpa()
  const cache = new GpaCache(gpa, { maxBytes: '1MiB', maxEntries: 2, ttlMs: 20 })
  for (const key of 'abc') cache.set(key, key)
  t.equal(cache.size, 2)
  await until(() => cache.get('c') === undefined)
  t.throws(() => new GpaCache(new Arena(), { maxBytes: 1 }), { code: 'FST_MEM_INVALID_OPTION' })
})
