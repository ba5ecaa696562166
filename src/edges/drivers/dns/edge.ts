// The questions and answers of DNS, as they are stored.
import type { Json } from '../../../common/json';
import type { StoredError } from '../../data';
import type { Edge } from '../../edge';

/** `args` begin with the name that is looked up. */
export type Question = { method: string; args: Json[] };
export type Answer = { method: string; records?: Json; error?: StoredError };

export const dnsEdge: Edge<Question, Answer> = {
  name: 'dns',
  group: 'requests',
  roleOf: () => 'setup',
  // Another machine may ask for another type of record, as for the IPv6 addresses of the same host.
  kindOf: ({ args }) => String(args[0]),
  print: ({ method, args }) => `${method} ${args.map(String).join(' ')}`,
};
