'use strict'

const neostandard = require('neostandard')

// Imports point one way: each layer lists the folders and packages that it must not know.
const fastify = ['fastify', 'fastify-plugin', '**/plugins/**']
const prometheus = ['prom-client', 'prom-client/*']
const layers = {
  'src/*.ts': [...fastify, ...prometheus, './*/*'],
  'src/allocators/**': [...fastify, ...prometheus, '**/metrics/**', '**/growth/**', '**/pressure/**', '**/testing/**'],
  'src/testing/**': [...fastify, ...prometheus, '**/metrics/**', '**/growth/**', '**/pressure/**'],
  'src/growth/**': [...fastify, ...prometheus, '**/metrics/**', '**/pressure/**', '**/testing/**'],
  'src/pressure/**': [...fastify, ...prometheus, '**/metrics/**', '**/growth/**', '**/testing/**'],
  'src/metrics/**': [...fastify, '**/testing/**'],
  'plugins/**': prometheus
}

module.exports = [
  ...neostandard({ ts: true, noJsx: true, filesTs: ['**/*.mts'], ignores: ['dist', 'build', '.tap'] }),
  {
    files: ['**/*.ts', '**/*.mts'],
    plugins: { '@typescript-eslint': neostandard.plugins['typescript-eslint'].plugin },
    rules: { '@typescript-eslint/no-explicit-any': 'error' }
  },
  ...Object.entries(layers).map(([files, group]) => ({
    files: [files],
    rules: {
      'no-restricted-imports': ['error', {
        patterns: [{ group: [...group, '!@fastify/error'], message: 'Imports point one way: see docs/architecture.md.' }]
      }]
    }
  }))
]
