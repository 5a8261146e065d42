import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { STYLES } from './styles.js'

interface Asset { name: string, type: string, read (): string | Promise<string> }

const ICON = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" rx="4" fill="#2f6fde"/>' +
  '<path d="M3 11l3-4 3 2 4-5" fill="none" stroke="#fff" stroke-width="1.6" stroke-linecap="round" stroke-linejoin="round"/></svg>'

/** Files are read for each request: a page that is seldom open should hold no memory. */
export const ASSETS: readonly Asset[] = [
  { name: 'icon.svg', type: 'image/svg+xml', read: () => ICON },
  { name: 'page.css', type: 'text/css', read: () => STYLES },
  { name: 'uplot.css', type: 'text/css', read: () => readFile(require.resolve('uplot/dist/uPlot.min.css'), 'utf8') },
  { name: 'uplot.js', type: 'text/javascript', read: () => readFile(require.resolve('uplot/dist/uPlot.iife.min.js'), 'utf8') },
  ...['main.mjs', 'chart.mjs', 'dom.mjs'].map((name) => ({ name, type: 'text/javascript', read: () => readFile(join(__dirname, 'browser', name), 'utf8') }))
]
