// The id of a server action is salted anew for each build. So a recording notes the function behind it, and a replay
// puts the id of today's build in its place.
import { subscribe } from 'node:diagnostics_channel';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { wrap } from '../wrap';
import { modulesIn } from './chunks';

// Taken before the edge of files wraps them.
const { existsSync, readdirSync, readFileSync } = fs;

const id = '[0-9a-f]{40}(?:[0-9a-f]{2})?';
/** An action's id in the body of a form that was submitted without JavaScript. */
const idInForm = new RegExp(`(?<=\\$ACTION_ID_|\\{"id":")${id}(?=")`, 'g');
/** The comment that Next's compiler puts at the top of a module with actions, and the entries in it. */
const actionList = /__next_internal_action_entry_do_not_use__ .*?\*\//g;
const actionEntry = new RegExp(`"(${id})":(?:\\{"name":)?"([^"]+)"`, 'g');

/** The actions that a build has compiled so far, each named as `app/actions.ts#signIn`. */
export class ActionNames {
  private readonly names = new Map<string, string>();

  constructor(private readonly build: string) {}

  nameOf(action: string): string | undefined {
    if (!this.names.has(action)) this.read();
    return this.names.get(action);
  }

  idOf(name: string): string | undefined {
    const find = (): string | undefined => [...this.names].find(([, each]) => each === name)?.[0];
    if (!find()) this.read();
    return find();
  }

  private read(): void {
    const folder = path.join(this.build, 'server');
    const files = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : [];
    for (const file of files.filter((name) => /(?<!node_modules.*|vendor-chunks.*)\.js$/.test(name))) {
      const text = readFileSync(path.join(folder, file), 'utf8');
      const lists = [...text.matchAll(actionList)];
      const modules = lists.length > 0 ? modulesIn(text) : [];
      for (const list of lists) {
        const source = modules.findLast(({ offset }) => offset < list.index)?.file ?? '';
        if (source.includes('/data:')) continue;
        for (const [, action = '', name] of list[0].replaceAll('\\', '').matchAll(actionEntry))
          this.names.set(action, `${source}#${name}`);
      }
    }
  }
}

/**
 * Calls `convert` with each action id in a request. With `before`, that happens before Next reads the request, and
 * the result replaces the id. With `after`, it happens once the response is sent, when the action has surely been
 * compiled.
 */
export function watchActionIds(convert: (id: string) => string, when: 'before' | 'after'): void {
  const forms = new WeakMap<object, (id: string) => string>();
  subscribe('http.server.request.start', (event) => {
    const { request, response } = event as { request: http.IncomingMessage; response: http.ServerResponse };
    if (request.method !== 'POST') return;
    const take = (action: string): string => {
      if (when === 'before') return convert(action);
      response.once('prefinish', () => convert(action));
      return action;
    };
    const { 'next-action': action, 'content-type': type } = request.headers;
    if (typeof action === 'string') request.headers['next-action'] = take(action);
    if (type?.startsWith('multipart/form-data')) forms.set(request, take);
  });
  wrap(http.IncomingMessage.prototype, 'push', (real, self, args) => {
    const [chunk] = args;
    const take = forms.get(self as object);
    if (!take || !Buffer.isBuffer(chunk)) return Reflect.apply(real, self, args);
    const converted = chunk.toString('latin1').replace(idInForm, take);
    return Reflect.apply(real, self, when === 'before' ? [Buffer.from(converted, 'latin1')] : args);
  });
}
