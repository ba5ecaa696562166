/** Offsets in UTF-16 code units from the start of the text; `end` is exclusive. */
export interface Span {
  start: number;
  end: number;
}

/**
 * What a source file declares. "Module level" includes scopes that run once as the file loads: IIFEs,
 * UMD factories, namespaces and top-level blocks.
 */
export interface Outline {
  /** Hash of the whole file's code, blind to comments and formatting. */
  hash: string;
  /** In source order. */
  functions: NamedFunction[];
  classes: NamedClass[];
  variables: ModuleVariable[];
  /** Every property name that the file reads, calls or destructures. */
  members: string[];
}

export interface NamedFunction {
  /** Qualified and unique in the file: `total`, `Cart.add`, `Cart.constructor`, `Cart.get size`, `outer.inner`. */
  name: string;
  kind: 'function' | 'arrow' | 'method' | 'getter' | 'setter' | 'constructor';
  async: boolean;
  generator: boolean;
  /** The function's own node. */
  span: Span;
  /** The whole declaration, from `export` or `const` on: where a lens goes. */
  declaration: Span;
  /** Line of `declaration.start`, from 1. */
  line: number;
  /** Hash of the code, blind to comments and formatting. */
  version: string;
  /** The same, and also blind to the function's own name. */
  body: string;
  /** For display and for the secret rules: `items`, `...rest`, `{ a, b }`. */
  params: string[];
  /** Its own `return` and `throw` statements in source order; an arrow's expression body is one `return`. */
  exits: { kind: 'return' | 'throw'; span: Span; line: number }[];
  /** Whether `this` can matter: it is a method, or it or an arrow inside it says `this` or `super`. */
  usesThis: boolean;
  /** Made anew on each call of an enclosing function, or per instance as a field arrow is. */
  inner: boolean;
  /** Anonymous, and named after its place: `router.get('/vault')`. No value refers to it by that name. */
  inline?: true;
  /**
   * Variables of enclosing functions that it needs, directly or through the named inner functions that it
   * refers to. Those functions themselves are not listed: replay builds them from today's code.
   */
  closure: string[];
  /** Names of the `variables` that it, or any function nested in it, refers to. A constructor includes its class's field initialisers. */
  reads: string[];
  /** Free identifiers and property names in it: a superset of the names of what it calls. */
  mentions: string[];
  /** The other names under which its file hands it out, such as `delete` in `{ delete: deleteOne }`. */
  aliases?: string[];
}

/** A module-level class, or a function that may serve as one. */
export interface NamedClass {
  name: string;
  span: Span;
  /** Instance `#private` fields, with their `#`. */
  privateFields: string[];
}

/**
 * A module-level binding or property that may hold state. Left out: plain functions, classes without static data, types,
 * constants with a literal primitive value, enums, and imports of Node's built-in modules.
 */
export interface ModuleVariable {
  /** Unique in the file. A second variable of one name, in another scope, is `name~2`. */
  name: string;
  /** The identifier in the source. */
  local: string;
  /** Set for an `import` or a `require`: `name` is the export, `default`, or `*` for the whole module. */
  imported?: { from: string; name: string };
  /** Something other than its declaration assigns to it. */
  reassigned: boolean;
  /** It is a property, such as `exports.config`, a global or a static field. `local` is then a dot and its key. */
  isProperty?: true;
  /** It is a global that this file assigns to. */
  setsGlobal?: true;
}

/** The name that other code calls a function by: `add` for `Cart.add`, and `Cart` for `Cart.constructor`. */
export function calledNameOf({ name, kind, inline }: NamedFunction): string {
  const steps = inline ? [name] : name.replace(/~\d+$/, '').split('.');
  return (kind === 'constructor' ? steps.at(-2) : steps.at(-1))?.replace(/^[gs]et /, '') ?? '';
}

export function encloses(outer: NamedFunction, inner: NamedFunction): boolean {
  return outer !== inner && outer.span.start <= inner.span.start && inner.span.end <= outer.span.end;
}
