// How one open call copies its values: it pays for each, and makes stand-ins of those that come from outside.
import { modelOf } from '../../edges/model-rows';
import type { LiveInputs } from '../../model/capture';
import type { Copying } from '../../values/copying';
import { proxyType } from '../../values/value';
import { prices, type Payer } from '../probes/budget';
import type { Target } from '../probes/target';
import type { AgentThread } from '../thread';
import type { CallLife } from './call-life';
import type { CallStandIns } from './call-stand-ins';
import { CrowdedObjects } from './crowded-objects';
import type { FolderParts } from './folder-parts';
import { isMessage, wrapMessage } from './message-members';
import { asAnswered, PlayedClients } from './played-clients';
import { PlayedObjects } from './played-objects';
import type { Needs, StandIn } from './stand-ins';
import { isValidationRules } from './validation';
import type { Observation, Variable } from './variables';

export interface CopiedCall extends Payer {
  readonly target: Target;
  readonly parts: FolderParts;
  readonly start: { live: LiveInputs };
  readonly life: CallLife;
  readonly callStandIns: CallStandIns;
  readonly state: Map<Variable, Observation>;
  readonly isDropped: boolean;
  readonly namesUsed: Set<string>;
  drop(): void;
  abandon(): void;
}

type StandInMaker = NonNullable<Copying['standIn']>;

export class CallCopying {
  /** The promises among the inputs that had not settled. */
  readonly pendingInputs = new Set<object>();
  /** Cuts a copy short once the call is given up. */
  readonly host: Copying;
  private readonly modelsOfRows = new Set<unknown>();
  /** The rules of a validator that were among the inputs. */
  private readonly rules = new Set<object>();
  private readonly clients: PlayedClients;
  private readonly crowded = new CrowdedObjects();

  constructor(
    private readonly call: CopiedCall,
    { budget, inspector }: AgentThread,
  ) {
    const { models, copying } = call.parts;
    const { host } = copying;
    const isInVariable = (value: object): boolean => !!this.anchorOf(value);
    const objects = new PlayedObjects(call, call.target.quota.playsPackageObjects, isInVariable);
    this.clients = new PlayedClients(call.parts, call.callStandIns, isInVariable);
    const pay = (work: number): void => {
      budget.payer = call;
      budget.spend(work);
    };
    this.host = {
      ...host,
      substitute: (value, path) => {
        pay(prices.value);
        if (call.isDropped) return { kind: 'asLoaded' };
        if (call.life.phase === 'copying' && isValidationRules(path)) this.rules.add(value);
        if (this.rules.has(value)) return { kind: 'opaque', data: 'the rules of a validator' };
        if (this.modelAnchorOf(value)) return { kind: 'opaque', type: 'Function', data: 'a model' };
        const isPlayed = call.callStandIns.plays(value) || this.clients.playsModel(value);
        return isPlayed ? undefined : host.substitute?.(value, path);
      },
      playsClient: (value) => this.clients.plays(value),
      innerFunction: (fn) => (call.callStandIns.plays(fn) ? undefined : host.innerFunction?.(fn)),
      rowParts: (row, dataKey) => {
        this.modelsOfRows.add(modelOf(row));
        return models.partsOf(row, dataKey);
      },
      text: (text) => {
        pay(prices.value + text.length * prices.character);
        return host.text?.(text) ?? text;
      },
      isLive: (value, info, path) => {
        if (objects.plays(value, info, path)) return true;
        if (info.foreign && call.life.phase === 'copying' && this.crowded.meets(value, path)) this.giveUp();
        return false;
      },
      settlementOf: (promise) => {
        const settlement = inspector.settlementOf(promise);
        if (settlement.state === 'pending' && call.life.phase === 'copying') this.pendingInputs.add(promise);
        return settlement;
      },
      anchorOf: (value) => this.modelAnchorOf(value) ?? this.anchorOf(value),
    };
  }

  /** Makes a stand-in of a function or a live object that comes from outside the call. */
  readonly adopt: StandInMaker = (value, type, path) => {
    const { call } = this;
    const { budget, limits } = call.target.folder;
    if (type === proxyType && !budget.isTestRun) return undefined;
    if (call.life.phase === 'copying' && !budget.admitsStandIns(limits)) call.drop();
    if (call.isDropped) return undefined;
    const standIn = call.callStandIns.get(value) ?? this.describe(value, type, path);
    const added = standIn && call.callStandIns.add(standIn);
    if (added?.probe) this.crowded.addFunction(path);
    if (call.callStandIns.callbacks > budget.mostCallbacks(limits)) {
      this.crowded.learn();
      this.giveUp();
    }
    return added && asAnswered(added);
  };

  /** Gives only the stand-ins that were made earlier. */
  readonly known: StandInMaker = (value, _type, path) => {
    const standIn = this.call.callStandIns.get(value);
    return (
      standIn &&
      (standIn.columns || /^(this|args|closure)/.test(path) ? standIn : { node: standIn.node, keys: [] })
    );
  };

  private describe(value: object, type: string, path: string): StandIn | undefined {
    const { parts, callStandIns } = this.call;
    const { standIns } = parts.copying;
    const isOfHttp = isMessage(value);
    if (isOfHttp && parts.messages.mayWrap) {
      const members = [...wrapMessage(value, parts.messages)];
      callStandIns.addMessage(members.filter(([name, fn]) => standIns.isOfWorkspace(name, fn)));
    }
    const ofClient = this.clients.add(value);
    const mayGoToPackage = isOfHttp || (!ofClient && /^(node:|local#)/.test(type));
    // A response may first be met inside its request.
    const position = isOfHttp ? this.call.start.live.args.indexOf(value) : -1;
    return standIns.describe(
      value,
      type,
      position < 0 ? path : `args[${position}]`,
      this.needsOf(mayGoToPackage, ofClient),
    );
  }

  private needsOf(mayGoToPackage: boolean, needs: Needs = {}): Needs {
    const { target, parts, callStandIns } = this.call;
    const { callees } = parts.catalog;
    const { budget, limits } = target.folder;
    if (needs.isClient || callStandIns.hasMessage || budget.isTight(limits))
      needs.ownNames = (standIn) => callees.namesUsedBy(target, callStandIns.playedNames(standIn));
    needs.readsProxy = budget.isTestRun;
    if (mayGoToPackage) needs.packageNames = callees.namesInPackagesOf(target, callStandIns.playedNames());
    return needs;
  }

  /** The function's first such call does not count against it, and is copied again if it has yet to begin. */
  private giveUp(): void {
    const { quota } = this.call.target;
    const isFirst = !quota.playsPackageObjects;
    quota.playsPackageObjects = true;
    if (isFirst && this.call.life.phase === 'copying') return this.call.abandon();
    this.call.drop();
    if (isFirst) quota.drops--;
  }

  /** A model that a test spies on stays a stand-in, unless a row has to be built from it. */
  private modelAnchorOf(value: unknown): string | undefined {
    const { models, copying } = this.call.parts;
    const anchor = models.anchorOf(value);
    return anchor && (this.modelsOfRows.has(value) || copying.mocks.keysIn(value).length === 0)
      ? anchor
      : undefined;
  }

  private anchorOf(value: object | symbol): string | undefined {
    const { state, callStandIns } = this.call;
    for (const { paths } of state.values()) {
      const path = paths.get(value);
      if (path) return typeof value === 'function' || callStandIns.get(value as object) ? undefined : path;
    }
    return undefined;
  }
}
