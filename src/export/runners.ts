export const runners = ['vitest', 'jest', 'node'] as const;
export type Runner = (typeof runners)[number];

/** How one runner spells what an exported test needs. */
export interface Dialect {
  /** The module with `describe`, `test` and `afterEach`, and the name of its mocking tool. */
  module: string;
  mocker: string;
  same(actual: string, expected: string): string;
  equal(actual: string, expected: string): string;
  setClock(time: string): string;
  stubRandom(next: string): string;
  restore: string[];
}

const expectations = {
  same: (actual: string, expected: string) => `expect(${actual}).toBe(${expected});`,
  equal: (actual: string, expected: string) => `expect(${actual}).toStrictEqual(${expected});`,
};

export const dialects: Record<Runner, Dialect> = {
  vitest: {
    ...expectations,
    module: 'vitest',
    mocker: 'vi',
    setClock: (time) => `vi.useFakeTimers({ toFake: ['Date'], now: ${time} });`,
    stubRandom: (next) => `vi.spyOn(Math, 'random').mockImplementation(${next});`,
    restore: ['vi.useRealTimers();', 'vi.restoreAllMocks();'],
  },
  jest: {
    ...expectations,
    module: '@jest/globals',
    mocker: 'jest',
    setClock: (time) => `jest.useFakeTimers({ now: ${time} });`,
    stubRandom: (next) => `jest.spyOn(Math, 'random').mockImplementation(${next});`,
    restore: ['jest.useRealTimers();', 'jest.restoreAllMocks();'],
  },
  node: {
    module: 'node:test',
    mocker: 'mock',
    same: (actual, expected) => `assert.equal(${actual}, ${expected});`,
    equal: (actual, expected) => `assert.deepEqual(${actual}, ${expected});`,
    setClock: (time) => `mock.timers.enable({ apis: ['Date'], now: ${time} });`,
    stubRandom: (next) => `mock.method(Math, 'random', ${next});`,
    restore: ['mock.reset();'],
  },
};

/** Small functions that a test file carries if one of its tests needs them. */
export const helpers = {
  instance: `/** An instance with the recorded fields. Its constructor does not run. */
function instance(Class, fields) {
  return Object.create(Class.prototype, Object.getOwnPropertyDescriptors(fields));
}`,
  thrownBy: `function thrownBy(call) {
  try {
    call();
  } catch (error) {
    return error;
  }
  throw new Error('Expected the call to throw');
}`,
  rejectionOf: `function rejectionOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('Expected the promise to reject')),
    (error) => error,
  );
}`,
  setEnv: `/** Sets variables, or unsets those that are undefined. Returns a function that puts the old values back. */
function setEnv(variables) {
  const before = Object.fromEntries(Object.keys(variables).map((name) => [name, process.env[name]]));
  for (const [name, value] of Object.entries(variables)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
  return () => setEnv(before);
}

let restoreEnv;
afterEach(() => {
  restoreEnv?.();
  restoreEnv = undefined;
});`,
};

export type Need = keyof typeof helpers | 'mocks';
