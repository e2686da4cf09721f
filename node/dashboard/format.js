// Numbers as people read them.

const SOMPI_PER_KAS = 100_000_000n

/** @param {number | string | bigint} value */
export const whole = (value) => (typeof value === 'number' ? Math.round(value) : BigInt(value)).toLocaleString('en')

/** @param {number} value */
export const rate = (value) => (value < 100 ? value.toFixed(1) : whole(value))

/** @param {number} value @param {string} noun */
export const count = (value, noun) => `${whole(value)} ${noun}${value === 1 ? '' : 's'}`

/** To three digits, with a prefix such as M. @param {number} value @param {string} unit */
export function scaled(value, unit) {
  const step = Math.min(6, Math.max(0, Math.floor(Math.log10(Math.abs(value)) / 3)))
  return `${Number((value / 1000 ** step).toPrecision(3))} ${' kMGTPE'[step].trim()}${unit}`.trim()
}

/** Exact, since an amount can have more digits than a float. @param {string | bigint} sompi */
export function kas(sompi) {
  const amount = BigInt(sompi)
  const size = amount < 0n ? -amount : amount
  const fraction = `.${String(size % SOMPI_PER_KAS).padStart(8, '0')}`.replace(/\.?0*$/, '')
  return `${amount < 0n ? '−' : ''}${whole(size / SOMPI_PER_KAS)}${fraction} KAS`
}

/** @param {number} seconds */
export function span(seconds) {
  const s = Math.max(0, Math.floor(seconds))
  if (s < 60) return `${s} s`
  if (s < 3600) return `${Math.floor(s / 60)} min`
  if (s < 86_400) return `${Math.floor(s / 3600)} h ${Math.floor((s % 3600) / 60)} min`
  return count(Math.floor(s / 86_400), 'day')
}

/** @param {number | string} unixMs */
export const moment = (unixMs) =>
  new Date(Number(unixMs)).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' })

/** A name from the API, such as `catching_up`, as words. @param {string} name */
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll('_', ' ')
