// The entry of dist/outliner.js, a thread of the extension host. Parsing a long file would block the other extensions.
import { parentPort } from 'node:worker_threads';
import { outline, tolerantOutline } from '../source/find';
import type { NamedFunction } from '../source/outline';

export interface OutlineRequest {
  text: string;
  file: string;
}

export interface DocumentOutline {
  functions: NamedFunction[];
  hasSyntaxError: boolean;
}

function outlineOf({ text, file }: OutlineRequest): DocumentOutline {
  try {
    return { functions: outline(text, file).functions, hasSyntaxError: false };
  } catch {
    return { functions: tolerantOutline(text, file).functions, hasSyntaxError: true };
  }
}

parentPort?.on('message', (request: OutlineRequest) => parentPort?.postMessage(outlineOf(request)));
