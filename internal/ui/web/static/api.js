// The API of openapi.yml.

/** @typedef {{operation: string, target: string, traits?: string[], text: string, path?: string, host?: string, note?: string, action?: string, rule?: string}} Intent */
/** @typedef {{kind: string, name: string, confidence: number, count: number, disguise?: string, response: string}} Finding */
/** @typedef {{name: string, risk?: string, decision?: string, score?: number, confidence?: number, threats?: string[], reason: string, error?: string, cached: boolean, latency_ms: number, prompt_tokens: number, completion_tokens: number}} Opinion */
/** @typedef {{action: string, tier: string, rule: string, reason: string, policy: string, intents: Intent[] | null, model?: Opinion, mission?: Opinion, warnings?: string[], findings?: Finding[], sequence?: {score: number, class: string, reasons: string[], steps?: string[]}}} Verdict */
/** @typedef {Verdict & {id: number, time: string, machine?: string, user?: string, role?: string, session: string, server: string, tool: string, arguments: Record<string, unknown>, arguments_cut?: {size: number}, outcome: string, decided_by: string, via?: string, note?: string, retry_of?: number, project?: string[], consequences?: string[], diff?: string[], result?: {status: string, error?: string, duration_ms: number}, result_findings?: Finding[]}} Entry */
/** @typedef {Entry & {obstacle?: string, card: {title: string, expires: string, rows: {label: string, text: string, tone: string}[]}}} Held */
/** @typedef {{safe: number, warn: number, block: number}} Split */
/** @typedef {Split & {name: string, approved: number, rejected: number}} Count */

/**
 * @template T
 * @param {string} route such as "GET log"
 * @param {object} [body]
 * @returns {Promise<T>}
 */
export async function api(route, body) {
  const [method, path] = route.split(" ");
  const response = await fetch(`/api/v1/${path}`, { method, body: body && JSON.stringify(body), headers: { "Content-Type": "application/json" } }).catch(() => {
    throw new Error('The dashboard does not answer. Start it again with "mcpguard ui".');
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.hint ? `${answer.error}; ${answer.hint}` : answer.error);
  return answer;
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
