// Resolves the dependency ranges of a made-up project against a made-up registry.
const semver = require('./lib/index.js');

const published = [
  '0.0.3',
  '0.2.1',
  '0.9.0',
  '1.0.0-alpha.1',
  '1.0.0-beta',
  '1.0.0',
  '1.2.3',
  '1.2.10',
  '1.9.0+build.5',
  '2.0.0-rc.1',
  '2.0.0',
  '2.4.1',
  '3.1.0',
];
const ranges = [
  '^1.0.0',
  '~1.2.0',
  '>=0.2.0 <1.0.0',
  '1.x || >=2.4.0',
  '^0.2.0',
  '1.0.0 - 2.0.0',
  '*',
  '^2.0.0-rc.0',
  '<0.1',
  '>3.1.0',
  'latest',
];

for (const range of ranges) {
  if (!semver.validRange(range)) {
    console.log(range, 'is no range');
    continue;
  }
  const best = semver.maxSatisfying(published, range);
  console.log(
    range,
    semver.validRange(range),
    best,
    semver.minVersion(range)?.version,
    semver.gtr('3.1.0', range),
  );
  console.log(semver.intersects(range, '^1.2.0'), semver.subset(range, '>=1.0.0'));
}
for (const [at, version] of semver.rsort([...published]).entries()) {
  const kind = ['major', 'minor', 'patch', 'prerelease'][at % 4];
  console.log(version, semver.inc(version, kind), semver.diff(version, '1.2.3'), semver.prerelease(version));
}
for (const text of ['v2', ' =v1.2.3 ', 'release 4.5.6.7', 'none'])
  console.log(semver.clean(text), semver.coerce(text)?.version);
