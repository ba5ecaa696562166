// Mongoose keeps a program's models and its connection in the package itself, and packages stay loaded in the worker.
// So each load of today's code gets a set of its own, and the connection that the program's entry file would open.
import { isJsonObject } from '../../common/json';
import { exchangesIn } from '../../edges/effects';
import { onModuleLoaded } from '../../edges/wrap';
import type { Call } from '../../model/call';
import type { Surroundings } from './surroundings';

interface Connection {
  readyState: number;
  models: object;
}

interface ProgramState {
  connections: Connection[];
  models: object;
  /** Only Mongoose 5 has it. */
  modelSchemas?: object;
  plugins: unknown[];
}

interface Mongoose extends ProgramState {
  version: string;
  createConnection(): Connection;
  connect(url: string, options: object): Promise<unknown>;
}

interface Copy {
  mongoose: Mongoose;
  ownPlugins: unknown[];
  /** By the load that they belong to. */
  states: WeakMap<object, ProgramState>;
}

const readyStates = { disconnected: 0, connecting: 2 };
const mostTimers = 20;

function putInPlace(mongoose: Mongoose, { connections, models, modelSchemas, plugins }: ProgramState): void {
  Object.assign(mongoose, { connections, models }, mongoose.modelSchemas && { modelSchemas });
  // This field is read-only.
  mongoose.plugins.splice(0, Infinity, ...plugins);
}

function startAnew({ mongoose, ownPlugins }: Copy): void {
  putInPlace(mongoose, { connections: [], models: {}, modelSchemas: {}, plugins: ownPlugins });
  // The first connection is the default one.
  mongoose.createConnection().models = mongoose.models;
}

/** The database that a call used, if it used MongoDB. */
function databaseOf({ effects }: Call): string | undefined {
  const names = exchangesIn(effects).map(({ edge, question }) =>
    edge.name === 'mongodb' && isJsonObject(question) ? question.$db : undefined,
  );
  return names.find((name) => typeof name === 'string');
}

export class MongooseStates {
  private readonly copies: Copy[] = [];
  private load: object = {};

  constructor(private readonly surroundings: Surroundings) {
    onModuleLoaded(/\/node_modules\/mongoose\/lib\/index\.js$/, (module) => {
      const mongoose = module.exports as Mongoose;
      if (Array.isArray(mongoose.connections) && Array.isArray(mongoose.plugins))
        this.copies.push({ mongoose, ownPlugins: [...mongoose.plugins], states: new WeakMap() });
    });
  }

  /** Gives Mongoose the models and connections of a load. One that is new has none yet. */
  switchTo(load: object): void {
    for (const copy of load === this.load ? [] : this.copies) {
      const { connections, models, modelSchemas, plugins } = copy.mongoose;
      copy.states.set(this.load, { connections, models, modelSchemas, plugins: [...plugins] });
      const state = copy.states.get(load);
      if (state) putInPlace(copy.mongoose, state);
      else startAnew(copy);
    }
    this.load = load;
  }

  /** Opens the default connection for a call that needs it, so that making its models' indexes is no part of the call. */
  async connectFor(call: Call): Promise<void> {
    const database = this.copies.length > 0 ? databaseOf(call) : undefined;
    if (database === undefined) return;
    for (const { mongoose } of this.copies) {
      const [connection] = mongoose.connections;
      if (!connection || Object.keys(connection.models).length === 0) continue;
      if (connection.readyState === readyStates.disconnected) {
        const ofVersion5 = { useNewUrlParser: true, useUnifiedTopology: true };
        const options = { dbName: database, ...(parseInt(mongoose.version) < 6 && ofVersion5) };
        // The driver answers for any address. If this fails, so does the call, which reports it.
        mongoose.connect('mongodb://127.0.0.1/?directConnection=true', options).catch(() => {});
      }
      await this.surroundings.settled();
      // Some versions of the client wait for a timer before they connect.
      for (let fired = 0; connection.readyState === readyStates.connecting && fired < mostTimers; fired++) {
        this.surroundings.timers.fire();
        await this.surroundings.settled();
      }
    }
  }
}
