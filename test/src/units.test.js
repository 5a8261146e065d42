'use strict'

const t = require('tap')
const { formatBytes, parseSize } = require('../../dist/src/units.js')

t.test('sizes are numbers or text with a unit', async (t) => {
  t.same(['64MiB', '64mb', '1.5 KB', '10b', 7, 0].map(parseSize), [2 ** 26, 2 ** 26, 1536, 10, 7, 0])
  for (const wrong of ['64', 'mb', '-1kb', '1 parsec', -1, 1.5, NaN, null, '9999999tb']) t.equal(parseSize(wrong), undefined, String(wrong))
})

t.test('bytes are shown in the largest unit that fits', async (t) => {
  t.same([0, 1023, 1536, 80 * 2 ** 20, -(2 ** 30)].map(formatBytes), ['0 B', '1023 B', '1.5 KiB', '80 MiB', '-1 GiB'])
})
