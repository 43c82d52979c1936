/** @file The shapes of what tasks/table.py and tasks/fit.py send. */

/** @import { View } from "../types.js" */

/** @typedef {{label: string, reading: Record<string, any>}} Choice */
/** @typedef {{key: string, title: string, choices: Choice[]}} Question */

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {string} time_name
 * @property {string[]} labels Of the columns, if there are several.
 * @property {Float64Array} times
 * @property {Float64Array[]} values
 * @property {boolean} is_replicated
 * @property {boolean} has_negatives
 * @property {string} span
 * @property {string} step
 * @property {number} missing
 * @property {number} zeros
 * @property {string[]} notes
 */

/**
 * @typedef {object} Table It has a `series`, or else a `problem`.
 * @property {string[]} variables
 * @property {string[]} parameters With an array as one.
 * @property {string[]} numeric The columns that hold numbers.
 * @property {(string | null)[]} columns Of each variable.
 * @property {Record<string, string>} covariates
 * @property {Question[]} optional
 * @property {{held: string[], unit: string}} [usual]
 * @property {Series} [series]
 * @property {string} [problem]
 * @property {Question | null} [question]
 * @property {string[]} [likely] The columns that could be the counts, if that is the problem.
 */

/**
 * @typedef {object} Fit
 * @property {string} heading
 * @property {boolean} converged
 * @property {{name: string, label: string, value: number | null, error: string}[]} estimates
 * @property {Record<string, number>} fitted
 * @property {Record<string, number>} values Those, the held ones, and each covariate's median.
 * @property {number[] | null} start
 * @property {string[]} notes
 * @property {string[]} details
 * @property {string[]} cautions
 * @property {[string, string][]} tests
 * @property {string} saved
 */

/**
 * @typedef {object} Refits
 * @property {number} count
 * @property {Record<string, string>} intervals
 * @property {Record<string, Float64Array>} values
 * @property {string[]} cautions
 * @property {string} csv
 */

/**
 * @typedef {object} Verdict
 * @property {string} regime
 * @property {boolean} supported
 * @property {string} judgement
 * @property {string[]} doubts
 * @property {[string, string][]} rows
 * @property {{heading: string, finding: string, cautions: string[]}[]} boundaries
 * @property {string | null} along The parameter of the boundaries.
 * @property {string} brackets
 * @property {string[]} cautions
 */

/**
 * @typedef {object} Forecast
 * @property {[string, string][]} rows
 * @property {string[]} cautions
 * @property {string} name
 * @property {string} time_name
 * @property {Float64Array[]} history The times, and the abundances.
 * @property {Float64Array} times
 * @property {Record<string, Float64Array>} quantiles
 * @property {number} threshold
 * @property {string} csv
 */

/**
 * @typedef {object} Result
 * @property {string} key All that it rests on.
 * @property {View} view
 * @property {Record<string, any>} options Of the request, which gives the same fit again.
 * @property {Fit} fit
 * @property {Refits} [refits]
 * @property {Verdict | {obstacle: string}} [verdict]
 * @property {Forecast | {obstacle: string}} [forecast]
 * @property {string} [python]
 */

export {};
