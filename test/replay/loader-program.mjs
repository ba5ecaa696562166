import { realpathSync } from 'node:fs';
import { createProgram } from '../../src/replay/loader/load.ts';
import { workspace } from '../support/workspace.mjs';

/** A workspace, and fresh programs on it that log what their hooks hear. */
export function project(t, files) {
  const space = workspace(t, files);
  const root = realpathSync(space.root);
  const open = (options = {}) => {
    const log = { entered: [], exits: [], statements: [] };
    const program = createProgram({
      root,
      overlays: {},
      skip: [],
      onStatement: (statement) => log.statements.push(statement),
      onEnter: (id) => log.entered.push(id),
      onExit: (id, exit) => log.exits.push(`${id} ${exit}`),
      onIdle: () => false,
      ...options,
    });
    return { program, log };
  };
  const load = async (file, options) => {
    const { program, log } = open(options);
    const module = await program.load(file);
    const target = (name, closure = {}, receiver) =>
      module.target(
        module.outline.functions.find((fn) => fn.name === name),
        closure,
        receiver,
      );
    return { program, log, module, target, fn: (...args) => target(...args).callable };
  };
  return { ...space, root, open, load };
}
