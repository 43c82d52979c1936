/** @file The shapes of what the server sends. `View` is that of view.py. */

/** @typedef {{name: string, low: number, high: number, log: boolean}} Axis */
/** @typedef {{axes: Axis[], near: Record<string, number> | null, max_period?: number | null}} Search */
/** @typedef {{label: string, params: Record<string, number>}} Mark */

/**
 * @typedef {object} View
 * @property {string | null} equations
 * @property {Record<string, number>} params
 * @property {number[] | null} start
 * @property {Axis[]} axes
 * @property {string} measure
 * @property {number} steps
 * @property {number} resolution
 * @property {number[]} components
 * @property {number[] | null} heights
 * @property {number[][] | null} window
 * @property {Search[]} searches
 * @property {string[]} overlays
 * @property {Mark[]} marks
 */

/** @typedef {{name: string, value: number, low: number, high: number}} Parameter */

/**
 * @typedef {object} Description
 * @property {string} name
 * @property {Parameter[]} parameters
 * @property {string[]} components
 * @property {number[]} turns A whole turn of each component, or 0 if it is no angle.
 * @property {number[]} start
 * @property {boolean} is_forced
 * @property {string[]} valueless The parameters for which a value stands in.
 * @property {boolean} has_start
 * @property {boolean} has_threshold Of extinction.
 * @property {boolean} has_more_parameters Than can have sliders.
 * @property {Record<string, string>} obstacles Why a part of the page does not apply.
 */

/** @typedef {{view: View, description: Description, draft?: string | null}} Described */
/** @typedef {{code: number, label: string, colour: string}} Coded */

/**
 * @typedef {object} Colours
 * @property {Record<string, string>} periods
 * @property {string} other_periods
 * @property {Coded[]} fates
 * @property {Coded[]} statuses
 * @property {Record<string, string>} boundaries
 */

/**
 * @typedef {object} Opening
 * @property {View} view
 * @property {string | null} draft
 * @property {{key: string, title: string, group: string, view: View}[]} examples
 * @property {{format: string, format_version: number}} stamp
 * @property {number} workers
 * @property {Record<string, number>} limits As tasks/opening.py names them.
 * @property {Colours} key
 */

/**
 * @typedef {object} Estimates
 * @property {string | null} equations Those that were fitted.
 * @property {Record<string, number>} fitted
 * @property {Record<string, number[]>} refits The bootstrap's, of each fitted parameter.
 */

/** @typedef {{message: string, line?: number, column?: number}} Failure */
/** @typedef {{label: string, colour: string, shape?: "line" | "dot" | "bar", after?: string}} KeyEntry */
/** @typedef {Float64Array | number[]} Numbers */

export {};
