import { wrapOperations, type OperationHandler } from './operations';
import { wrapStreaming } from './streaming';

export function wrapCredentials(handler: OperationHandler): void {
  wrapOperations(handler);
  wrapStreaming(handler);
}
