import type { Json } from '../../common/json';
import type { StoredError } from '../data';
import type { Edge } from '../edge';

type Question = { pathsOf: string } | { action: string };
type Answer = { paths?: Json; error?: StoredError; name?: string };

/** What Next works out apart from any request: the static paths of a page, and the function behind an action's id. */
export const nextEdge: Edge<Question, Answer> = {
  name: 'next',
  group: 'processes',
  roleOf: () => 'setup',
  kindOf: (question) => Object.keys(question).join(),
  print: (question) => JSON.stringify(question),
};
