// Takes a row of Mongoose or Sequelize apart, and builds it again from today's model. Reading runs none of its code.
import { types } from 'node:util';
import type { RowParts } from '../values/copying';
import { constructorOf, fieldAt, isObject, ownValue } from '../values/intrinsics';

type Fields = Record<string, unknown>;

/** What a Proxy stands for. Mongoose 6 and later keep each array behind one. */
type TargetOf = (proxy: object) => unknown;

interface MongooseDocument {
  _doc: Fields;
  isNew: boolean;
  markModified(path: string): void;
}

interface Model {
  hydrate?(columns: Fields, selected: unknown): MongooseDocument;
  build?(columns: Fields, options: object): Fields & { _options: Fields };
}

/** Subdocuments that lie deeper are left as they are. */
const mostLevels = 20;

function mapData(fields: object, convert: (value: unknown) => unknown): Fields {
  return Object.fromEntries(Object.keys(fields).map((key) => [key, convert(ownValue(fields, key))]));
}

function isPlain(value: unknown): value is Fields {
  if (!isObject(value) || types.isProxy(value)) return false;
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function modelOf(row: object): object | undefined {
  return constructorOf(Object.getPrototypeOf(row) as object);
}

/** Mongoose's arrays and subdocuments point back at their document. As plain data, the model makes them anew. */
function withoutParents(value: unknown, targetOf: TargetOf, levels = mostLevels): unknown {
  const inner = (each: unknown): unknown => withoutParents(each, targetOf, levels - 1);
  if (levels === 0 || !isObject(value)) return value;
  if (types.isProxy(value)) return Array.isArray(value) ? inner(targetOf(value)) : value;
  if (Array.isArray(value))
    return Array.from({ length: value.length }, (_, at) => inner(ownValue(value, String(at))));
  if (isPlain(value)) return mapData(value, inner);
  const columns = ownValue(value, '_doc');
  const isSubdocument = isObject(columns) && !fieldAt(modelOf(value), 'modelName');
  return isSubdocument ? mapData(columns, inner) : value;
}

function partsOfDocument(row: object, columns: object, targetOf: TargetOf): RowParts {
  const inState = (name: string): string[] =>
    Object.keys(fieldAt(row, '$__', 'activePaths', 'states', name) ?? {});
  const state = {
    model: modelOf(row),
    isNew: ownValue(row, '$isNew') ?? ownValue(row, 'isNew'),
    // In a list, the name after `password` would be taken for a secret.
    changed: new Set([...inState('modify'), ...inState('default')]),
    selected: fieldAt(row, '$__', 'selected'),
  };
  return { columns: mapData(columns, (value) => withoutParents(value, targetOf)), state };
}

function partsOfInstance(row: object, columns: object): RowParts {
  const marked = ownValue(row, '_changed');
  const changed = types.isSet(marked) ? ([...marked] as string[]) : [];
  const attributes = fieldAt(row, '_options', 'attributes');
  const state = {
    model: modelOf(row),
    isNew: ownValue(row, 'isNewRecord'),
    previous: Object.fromEntries(changed.map((key) => [key, fieldAt(row, '_previousDataValues', key)])),
    included: Object.keys(columns).filter((key) => Object.hasOwn(row, key)),
    selected: Array.isArray(attributes)
      ? new Set(attributes.filter((name) => typeof name === 'string'))
      : undefined,
  };
  return { columns, state };
}

/** `dataKey` is as in `ClassInfo`. */
export function partsOfRow(row: object, dataKey: string, targetOf: TargetOf): RowParts | undefined {
  const columns = ownValue(row, dataKey);
  if (!isObject(columns)) return undefined;
  return dataKey === '_doc' ? partsOfDocument(row, columns, targetOf) : partsOfInstance(row, columns);
}

function buildDocument(model: Model, columns: Fields, { isNew, changed, selected }: Fields): object {
  // The model would read what the recording lacks, and reduce a populated document to its id.
  const isCast = (value: unknown): boolean => !types.isProxy(value) && !fieldAt(value, '_doc');
  const cast = Object.fromEntries(Object.entries(columns).filter(([, value]) => isCast(value)));
  const row = model.hydrate!(cast, selected);
  const made = { ...row._doc };
  for (const key of Object.keys(made)) delete row._doc[key];
  for (const [key, value] of Object.entries(columns)) {
    const isContainer = isCast(value) && (Array.isArray(value) || isPlain(value));
    row._doc[key] = isContainer && key in made ? made[key] : value;
  }
  // The defaults of fields that the schema has gained.
  for (const key of Object.keys(made)) if (!(key in columns)) row._doc[key] = made[key];
  for (const path of changed as Set<string>) row.markModified(path);
  row.isNew = isNew === true;
  return row;
}

function buildInstance(model: Model, columns: Fields, state: Fields): object {
  const attributes = state.selected ? [...(state.selected as Set<string>)] : undefined;
  const previous = state.previous as Fields;
  const included = state.included as string[];
  const row = model.build!({}, { raw: true, isNewRecord: state.isNew === true });
  Object.assign(row._options, { attributes }, included.length > 0 && { includeNames: included });
  for (const key of included) row[key] = columns[key];
  return Object.assign(row, {
    dataValues: { ...columns },
    _previousDataValues: { ...columns, ...previous },
    _changed: new Set(Object.keys(previous)),
  });
}

/** Throws if today's model can't make such a row. */
export function buildRow({ columns, state }: RowParts): object {
  const model = state.model as Model;
  const build = 'changed' in state ? buildDocument : buildInstance;
  return Object.assign(build(model, columns as Fields, state), state.spies);
}
