import type { Series } from '../view.js'
import { find, setText } from './dom.mjs'

const AXIS_FONT = '11px Inter, system-ui, sans-serif'
const DAY_SECONDS = 86_400

const formatNumber = (value: number, maximumFractionDigits: number): string => value.toLocaleString('en-US', { maximumFractionDigits })

function formatTime (epochSeconds: number, stepSeconds: number): string {
  const format: Intl.DateTimeFormatOptions = stepSeconds >= DAY_SECONDS
    ? { month: 'short', day: 'numeric' }
    : { weekday: stepSeconds >= DAY_SECONDS / 4 ? 'short' : undefined, hour: '2-digit', minute: '2-digit', second: stepSeconds < 60 ? '2-digit' : undefined, hourCycle: 'h23' }
  return new Date(epochSeconds * 1000).toLocaleString('en-US', format)
}

/** An axis from zero would hide a slow leak, and a tight one would make noise look like a leak. */
function rangeOf (_plot: uPlot, min: number, max: number): uPlot.Range.MinMax {
  const span = Math.max(max - min, max / 5, 1)
  return [Math.max(0, min - span / 2), max + span / 4]
}

/** One kind of memory over time. Its caption gives the newest value, or the one under the pointer. */
export class Chart {
  readonly #figure: HTMLElement
  readonly #plot: uPlot

  constructor (parent: HTMLElement) {
    this.#figure = parent.appendChild(document.importNode(find('figure', find<HTMLTemplateElement>('#chart').content), true))
    const frame = find('.plot', this.#figure)
    const size = (): { width: number, height: number } => ({ width: frame.clientWidth, height: frame.clientHeight })
    this.#plot = new uPlot({ ...size(), ...this.#options() }, [[], []], frame) // eslint-disable-line new-cap
    new ResizeObserver(() => { if (frame.clientWidth > 0) this.#plot.setSize(size()) }).observe(frame)
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => { this.#plot.redraw() })
  }

  show (epochSeconds: number[], { title, bytes, isGrowing }: Series): void {
    setText(find('h2', this.#figure), title)
    this.#figure.classList.toggle('growing', isGrowing)
    // In MiB, so that the axis has round numbers.
    this.#plot.setData([epochSeconds, bytes.map((value) => value / 2 ** 20)])
    this.#showValue(this.#plot)
  }

  #options (): Omit<uPlot.Options, 'width' | 'height'> {
    const color = (name: string, alpha = '') => () => getComputedStyle(this.#figure).getPropertyValue(name).trim() + alpha
    const axis = { font: AXIS_FONT, stroke: color('--muted'), ticks: { show: false }, grid: { stroke: color('--rule'), width: 1 } }
    return {
      padding: [8, 0, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, sync: { key: 'memory' }, points: { show: false } },
      scales: { y: { range: rangeOf } },
      series: [{}, { stroke: color('--line'), fill: color('--line', '18'), width: 1.5, points: { show: false } }],
      axes: [
        { ...axis, grid: { show: false }, size: 24, space: 80, values: (plot, ticks, _axis, _space, step) => ticks.map((tick) => isCutOff(plot, tick) ? '' : formatTime(tick, step)) },
        { ...axis, size: 68, space: 26, values: (_plot, ticks) => ticks.map((tick) => `${formatNumber(tick, 2)} MiB`) }
      ],
      hooks: { setCursor: [(plot) => { this.#showValue(plot) }] }
    }
  }

  #showValue ({ cursor, data: [times, values] }: uPlot): void {
    const pointedAt = times[cursor.idx ?? -1]
    const mebibytes = values?.[cursor.idx ?? times.length - 1] ?? 0
    setText(find('.moment', this.#figure), pointedAt === undefined ? '' : formatTime(pointedAt, 1))
    setText(find('b', this.#figure), mebibytes < 1 ? `${formatNumber(mebibytes * 1024, 1)} KiB` : `${formatNumber(mebibytes, 1)} MiB`)
  }
}

/** Whether half of a time's label would lie beyond the right edge. */
function isCutOff (plot: uPlot, epochSeconds: number): boolean {
  return plot.valToPos(epochSeconds, 'x', true) > plot.bbox.left + plot.bbox.width - 28 * devicePixelRatio
}
