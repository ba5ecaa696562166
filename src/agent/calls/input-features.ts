// A shallow look at a call's inputs, which costs far less than a copy. It runs none of the program's code.
import { IncomingMessage, ServerResponse } from 'node:http';
import { types } from 'node:util';
import { shapeOfPrimitive } from '../../model/fingerprint';
import { chainOf, isObject, ownValue } from '../../values/intrinsics';
import type { Feature } from '../probes/seen-inputs';
import { isMessagePrototype } from './message-members';

const mostKeys = 12;
const longestValue = 60;
/** What frameworks and their middleware put on a request. */
const requestFields = ['method', 'body', 'query', 'params', 'user'];
const { getHeaderNames } = ServerResponse.prototype;

export function featuresOf(inputs: { this?: unknown; args: unknown[]; closure?: object }): Feature[] {
  const features: Feature[] = [];
  const note = (path: string, shape: string, value = shape): unknown => features.push({ path, shape, value });

  function add(path: string, value: unknown, levels: number): unknown {
    if (!isObject(value)) return note(path, shapeOfPrimitive(value), String(value).slice(0, longestValue));
    if (typeof value === 'function' || types.isProxy(value)) return note(path, typeof value);
    if (types.isArrayBufferView(value)) return note(path, 'bytes');
    const chain = chainOf(value);
    if (chain.includes(IncomingMessage.prototype)) return addRequest(value);
    if (chain.includes(ServerResponse.prototype)) return addResponse(value as ServerResponse);
    const isList = Array.isArray(value);
    const keys = isList ? ['0', '1'].slice(0, value.length) : Object.keys(value).slice(0, mostKeys);
    note(path, `${isList ? 'list' : 'object'} ${keys.join()}`);
    if (levels > 0) for (const key of keys) add(`${path}.${key}`, ownValue(value, key), levels - 1);
    return undefined;
  }

  function addRequest(request: object): void {
    if (features.some(({ path }) => path === 'request.method')) return;
    for (const key of requestFields) add(`request.${key}`, ownValue(request, key), 1);
    const raw = ownValue(request, 'rawHeaders');
    if (!Array.isArray(raw)) return;
    for (let at = 0; at < raw.length; at += 2)
      add(`request ${String(raw[at]).toLowerCase()}`, raw[at + 1], 0);
  }

  function addResponse(response: ServerResponse): void {
    add('response.status', ownValue(response, 'statusCode'), 0);
    const names = isMessagePrototype(response) ? [] : getHeaderNames.call(response);
    for (const name of names) note('response.headers', name);
    add('request', ownValue(response, 'req'), 0);
  }

  note('args', String(inputs.args.length));
  inputs.args.forEach((arg, at) => add(`args[${at}]`, arg, 1));
  add('this', inputs.this, 1);
  add('closure', inputs.closure, 2);
  return features;
}
