import type { Folder } from '../folder';
import { Catalog } from '../probes/catalog';
import type { Allowance } from '../probes/quota';
import type { Scripts } from '../probes/scripts';
import type { AgentThread } from '../thread';
import { FolderCopying } from './copying';
import type { MessageListener } from './message-members';
import type { Mocks } from './mocks';
import { Models } from './models';
import { VariableCopying } from './variable-copying';
import { Variables } from './variables';

/** What it takes to record the calls of one workspace folder. */
export interface FolderParts {
  folder: Folder;
  catalog: Catalog;
  copying: FolderCopying;
  variables: Variables;
  models: Models;
  messages: MessageListener;
}

export function partsFor(
  folder: Folder,
  shared: {
    thread: AgentThread;
    scripts: Scripts;
    mocks: Mocks;
    messages: MessageListener;
    allowance: Allowance;
  },
): FolderParts {
  const { thread, scripts, mocks, messages, allowance } = shared;
  const catalog = new Catalog(folder, scripts, allowance);
  const copying = new FolderCopying(folder, catalog, thread.inspector, scripts, mocks);
  const variableCopying = new VariableCopying(folder, catalog, scripts, copying);
  const variables = new Variables(folder, thread, variableCopying, mocks);
  return {
    folder,
    catalog,
    copying,
    variables,
    messages,
    models: new Models(copying, variables, thread.inspector),
  };
}
