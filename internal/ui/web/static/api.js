// Requests to the API of openapi.yml, and the types of the answers that several pages share.

/**
 * One thing that a call does, and the rule that it met.
 * @typedef {object} Intent
 * @property {string} operation
 * @property {string} target
 * @property {string[]} [traits]
 * @property {string} text
 * @property {string} [path]
 * @property {string} [host]
 * @property {string} [destination]
 * @property {string} [note]
 * @property {string} [action]
 * @property {string} [rule]
 */

/**
 * Something that scanning found in a text.
 * @typedef {object} Finding
 * @property {string} kind
 * @property {string} name
 * @property {number} confidence
 * @property {number} count
 * @property {string} [disguise]
 * @property {string} response
 */

/**
 * What a model said. The risk question gives a risk and a score, and the mission check a decision.
 * @typedef {object} ModelAnswer
 * @property {string} name
 * @property {string} [risk]
 * @property {string} [decision]
 * @property {number} [score]
 * @property {number} [confidence]
 * @property {string[]} [threats]
 * @property {string} reason
 * @property {string} [error]
 * @property {boolean} cached
 * @property {number} latency_ms
 * @property {number} prompt_tokens
 * @property {number} completion_tokens
 */

/**
 * The risk of a call together with those before it in its session.
 * @typedef {object} Sequence
 * @property {number} score From 0 to 1.
 * @property {string} class
 * @property {string[]} reasons
 * @property {string[]} [steps]
 */

/**
 * The decision on a call, with its reasoning.
 * @typedef {object} Verdict
 * @property {string} action
 * @property {string} tier
 * @property {string} rule
 * @property {string} reason
 * @property {string} policy The version of the policy.
 * @property {Intent[] | null} intents
 * @property {ModelAnswer} [model]
 * @property {ModelAnswer} [mission]
 * @property {string[]} [warnings]
 * @property {Finding[]} [findings]
 * @property {Sequence} [sequence]
 * @property {string[]} [steps_in_words] The steps of that sequence, if a single call was asked for.
 */

/**
 * How a forwarded call ended.
 * @typedef {object} Result
 * @property {string} status
 * @property {string} [error]
 * @property {number} duration_ms
 */

/**
 * What the log has of a call, apart from its verdict.
 * @typedef {object} LoggedCall
 * @property {number} id
 * @property {string} time
 * @property {string} [machine] Only a team's calls have a machine, a user and a role.
 * @property {string} [user]
 * @property {string} [role]
 * @property {string} session
 * @property {string} server
 * @property {string} tool
 * @property {Record<string, unknown>} arguments
 * @property {{size: number}} [arguments_cut]
 * @property {string} outcome
 * @property {string} decided_by
 * @property {string} [via]
 * @property {string} [expires] Only a call that mcpguard itself held has this.
 * @property {string} [answered]
 * @property {string} [note]
 * @property {number} [retry_of]
 * @property {boolean} [late] It was approved after the agent had stopped waiting.
 * @property {string[]} [project]
 * @property {string[]} [consequences]
 * @property {string[]} [diff]
 * @property {{snapshot: string, files: number, gap: string}} [undo]
 * @property {string} [undo_in_words]
 * @property {Result} [result]
 * @property {Finding[]} [result_findings]
 */

/** @typedef {Verdict & LoggedCall} Entry */

/**
 * @typedef {object} LogPage
 * @property {Entry[]} entries Newest first.
 * @property {number} [next] The "before" of the next page, if there may be one.
 */

/**
 * What a person is shown of a held call.
 * @typedef {object} Card
 * @property {string} title
 * @property {string} expires
 * @property {{label: string, text: string, tone: string}[]} rows
 */

/**
 * A standing answer that a call can have.
 * @typedef {{width: string, everywhere?: boolean, sentence: string}} Choice
 */

/**
 * A call that waits. If it has no choices, its obstacle says why it can only be approved once.
 * @typedef {Entry & {card: Card, choices: Choice[], obstacle?: string}} HeldCall
 */

/**
 * Calls, counted by their verdict. The last two are those of warn and block that monitor mode or a pause let run.
 * @typedef {{safe: number, warn: number, block: number, warn_let_run: number, block_let_run: number}} Split
 */

/**
 * The calls that a rule decided, or that went to a tool.
 * @typedef {Split & {name: string, approved: number, rejected: number}} Count
 */

/**
 * Sends a request and returns its answer. A failure is thrown with a message to show to the user.
 * @template T
 * @param {string} route A method and a path under /api/v1/, such as "GET log".
 * @param {object} [body]
 * @returns {Promise<T>}
 */
export async function api(route, body) {
  const [method, path] = route.split(" ");
  const request = {
    method,
    body: body && JSON.stringify(body),
    headers: { "Content-Type": "application/json" },
  };

  let response;
  try {
    response = await fetch(`/api/v1/${path}`, request);
  } catch {
    throw new Error('The dashboard does not answer. Start it again with "mcpguard ui".');
  }

  const answer = await response.json();
  if (!response.ok) {
    throw new Error(answer.hint ? `${answer.error}; ${answer.hint}` : answer.error);
  }
  return answer;
}

/**
 * Returns the text of whatever was thrown.
 * @param {unknown} error
 * @returns {string}
 */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
