// Judges from the syntax alone whether a call keeps the function that it is given, or uses it up.
import { calledName, isMember, dottedPathOf, textOf, type CallNode } from './call-labels';
import { paramsOf, unwrap, type FunctionNode } from './walk';

/**
 * `routes` and `keeps` store the function for later. `consumes` is done with it when its own work ends.
 * `unknown` may be either, or a wrapper whose result stands for the function.
 */
export type CallbackUse = 'routes' | 'keeps' | 'consumes' | 'unknown';

function wordsOf(text: string): Set<string> {
  return new Set(text.split(/\s+/));
}

const consuming = wordsOf(
  `map flatMap filter reduce reduceRight find findIndex findLast findLastIndex some every forEach each sort toSorted
   from fromAsync groupBy keyBy countBy sortBy orderBy uniqBy sumBy minBy maxBy mapValues mapKeys pickBy omitBy times
   replace replaceAll parse stringify then catch finally Promise allSettled race any try call apply
   setTimeout setImmediate nextTick queueMicrotask requestAnimationFrame listen close end write ready
   transaction $transaction query exec execFile pipeline finished retry waitFor evaluate setState
   useMemo useState useEffect useLayoutEffect`,
);
const testRunner =
  /^([fx]?(describe|it|test)|suite|specify|bench|(before|after)(Each|All)?|expect|assert|jest|vi|mock|sinon|cy|t|(Deno|Bun)\.test)($|[.(])/;
const routing = wordsOf('get post put patch delete del head options all ws');
const keeping = wordsOf(
  `use on once addListener prependListener prependOnceListener route param register hook pre action command subscribe
   handle handler consume process schedule middleware serve setInterval serializeUser deserializeUser notFound
   push unshift add set decorate decorateRequest decorateReply ext`,
);
const keepingPattern =
  /^(on|register|subscribe)[A-Z]|^(add|set)\w*(Hook|Handler|Listener|Parser|Route|Middleware)$|^create\w*Server$/;
const routerName = /app|router|routes|server|fastify|hono|instance|\.route\(/i;

function paramNames(fn: FunctionNode): string {
  return paramsOf(fn)
    .map((param) => (param.type === 'Identifier' ? param.name.replace(/^_+/, '') : '?'))
    .join();
}

/** Its parameters are those of a request handler, or of middleware. */
export function looksLikeHandler(fn: FunctionNode): boolean {
  return /^((err|error),)?(req|request),(res|response|reply|h)\b|^(ctx|c|context),next$/.test(paramNames(fn));
}

/** `(error, result) => …` is called once, when the work is done. */
function awaitsResult(fn: FunctionNode): boolean {
  return /^(e|err|error)(,|$)/.test(paramNames(fn));
}

function isRoute(call: CallNode, receiver: string): boolean {
  if (/^https?$|^Promise$/.test(receiver)) return false;
  return routerName.test(receiver) || call.arguments.some((arg) => /^[/*]/.test(textOf(arg) ?? ''));
}

export function useOf(call: CallNode, fn: FunctionNode): CallbackUse {
  const name = calledName(call);
  const callee = unwrap(call.callee);
  const receiver = isMember(callee) ? dottedPathOf(callee.object) : '';
  if (testRunner.test(dottedPathOf(callee)) && !keeping.has(name)) return 'consumes';
  if (routing.has(name)) {
    const isHandler = looksLikeHandler(fn) || (isRoute(call, receiver) && !awaitsResult(fn));
    return isHandler ? 'routes' : 'consumes';
  }
  // A listener for `listening` is what the callback of `listen` becomes: a part of the start-up.
  if (consuming.has(name) || textOf(call.arguments[0]) === 'listening') return 'consumes';
  if (/^(set|add|push)$/.test(name) && awaitsResult(fn)) return 'consumes';
  if (keeping.has(name) || keepingPattern.test(name)) return 'keeps';
  return awaitsResult(fn) && !looksLikeHandler(fn) ? 'consumes' : 'unknown';
}
