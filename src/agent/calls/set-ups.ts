// The exchanges with which this thread has set up its connections.
import { isJsonObject, type Json } from '../../common/json';
import { edgeNamed } from '../../edges/drivers/edges';
import { keyOf, type Edge } from '../../edges/edge';
import type { Exchange } from '../../model/scenario';

const mostSetUps = 1000;
/** The latest answer to each question that sets up a connection of this thread. */
const setUps = new Map<string, Exchange>();

/** Notes a question that sets up a connection. The function that this gives notes its answer. */
export function noteSetUp(edge: Edge, exchange: Exchange): (answer: Json) => void {
  const key = keyOf(edge, exchange.question);
  if (setUps.size < mostSetUps || setUps.has(key)) setUps.set(key, { ...setUps.get(key), ...exchange });
  return (answer) => {
    exchange.answer = answer;
    if (setUps.has(key)) setUps.set(key, exchange);
  };
}

/** The set-up that a replay of a call's exchanges may ask for, since it opens connections of its own. */
export function setUpFor(asked: Exchange[]): Exchange[] {
  const sqlOf = ({ question }: Exchange): Json | undefined =>
    isJsonObject(question) ? question.sql : undefined;
  const edges = new Set(asked.map(({ edge }) => edge));
  const statements = new Set(asked.map(sqlOf));
  return [...setUps.values()].filter((exchange) => {
    const { edge, answer } = exchange;
    if (edge === 'connect')
      return asked.includes(exchange) || (isJsonObject(answer) && edges.has(String(answer.protocol)));
    if (edge === 'dns') return answer !== undefined;
    if (!edges.has(edge) || answer === undefined) return false;
    // What describes a statement is of use only to the calls that run it.
    const sql = sqlOf(exchange);
    return typeof sql !== 'string' || statements.has(sql) || edgeNamed(edge)?.roleOf({ sql }) === 'setup';
  });
}
