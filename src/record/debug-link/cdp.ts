import { once } from 'node:events';
import WebSocket from 'ws';
import { asEvaluation } from '../../common/evaluations';

interface Reply {
  id?: number;
  result?: unknown;
  error?: { message: string };
}

/** A client of the Chrome DevTools Protocol that sends commands and ignores events. */
export class Cdp {
  private nextId = 1;
  private readonly waiting = new Map<number, (reply: Reply) => void>();

  private constructor(private readonly socket: WebSocket) {
    socket.on('message', (data) => {
      const reply = JSON.parse(String(data)) as Reply;
      this.waiting.get(reply.id ?? 0)?.(reply);
    });
    socket.on('close', () => {
      for (const settle of this.waiting.values()) settle({ error: { message: 'The debug session ended.' } });
    });
  }

  static async open(url: string): Promise<Cdp> {
    // js-debug offers compression, which would take each message through the thread pool twice.
    const socket = new WebSocket(url, { perMessageDeflate: false, handshakeTimeout: 5000 });
    // `close` follows every error.
    socket.on('error', () => {});
    await once(socket, 'open');
    return new Cdp(socket);
  }

  send<Result = unknown>(method: string, params: object = {}): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.socket.readyState !== WebSocket.OPEN) throw new Error('The debug session ended.');
      const id = this.nextId++;
      this.waiting.set(id, ({ result, error }) => {
        this.waiting.delete(id);
        if (error) reject(new Error(error.message));
        else resolve(result as Result);
      });
      this.socket.send(JSON.stringify({ id, method, params }));
    });
  }

  /** The value of an expression, which may use `require`. Throws what the expression throws. */
  async evaluate<Value>(expression: string): Promise<Value> {
    const { result, exceptionDetails } = await this.send<{
      result: { value: Value; description?: string };
      exceptionDetails?: object;
    }>('Runtime.evaluate', {
      expression: asEvaluation(expression),
      includeCommandLineAPI: true,
      returnByValue: true,
      // These two keep the user's breakpoints and exception filters from stopping in our code.
      silent: true,
      disableBreaks: true,
    });
    if (exceptionDetails) throw new Error(result.description?.split('\n')[0]);
    return result.value;
  }

  close(): void {
    this.socket.close();
  }
}
