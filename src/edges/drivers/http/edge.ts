// The questions and answers of outgoing HTTP, as they are stored.
import type { HttpRequest, HttpResponse } from '../../../model/scenario';
import type { StoredError } from '../../data';
import type { Edge } from '../../edge';
import { comparedContent } from '../../http/content';

/** If it has both a response and an error, the connection failed in the middle of the body. */
export type Answer = { response?: HttpResponse; error?: StoredError };

export const httpEdge: Edge<HttpRequest, Answer> = {
  name: 'http',
  group: 'requests',
  // Even a GET may have an effect, and another party sees each one.
  roleOf: () => 'write',
  kindOf: ({ method, url }) => `${method} ${url.split('/')[2] ?? ''}`,
  print: ({ method, url }) => `${method} ${url}`,
  comparedForm: (request) => ({ method: request.method, url: request.url, ...comparedContent(request) }),
};
