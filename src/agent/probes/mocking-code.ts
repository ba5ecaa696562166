const packages =
  'jest-mock jest-fetch-mock vitest @vitest vitest-fetch-mock tinyspy sinon @sinonjs ' +
  'nock axios-mock-adapter msw @mswjs fetch-mock @fetch-mock mockdate timekeeper ' +
  'jest-mock-extended vitest-mock-extended @golevelup';
const mockingCode = new RegExp(
  `[\\\\/]node_modules[\\\\/](${packages.replaceAll(' ', '|')})[\\\\/]|^node:internal/test_runner/mock`,
);

/** Whether a script belongs to a library that makes mocks or fakes. */
export function isMockingCode(url: string): boolean {
  return mockingCode.test(url);
}
