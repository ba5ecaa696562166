// The Node and the operating system of a recording, and how a verdict names them.

export interface System {
  /** As `process.version`. Absent in a recording of release 1. */
  node?: string;
  /** As `process.platform`. Absent in a recording of release 1. */
  platform?: string;
}

export const thisSystem = { node: process.version, platform: process.platform } satisfies System;

const platformNames: Record<string, string> = { win32: 'Windows', darwin: 'macOS', linux: 'Linux' };

function majorOf(version: string): string {
  return /\d+/.exec(version)?.[0] ?? version;
}

/** A sentence on what differs between the two, if the major version of Node or the platform does. */
export function systemChange(recorded: System, today: Required<System> = thisSystem): string | undefined {
  const isOtherNode = recorded.node !== undefined && majorOf(recorded.node) !== majorOf(today.node);
  const isOtherPlatform = recorded.platform !== undefined && recorded.platform !== today.platform;
  if (!isOtherNode && !isOtherPlatform) return undefined;
  const describe = ({ node = '', platform = '' }: System): string => {
    const name = Object.hasOwn(platformNames, platform) ? platformNames[platform] : platform;
    return `${isOtherNode ? ` with Node ${majorOf(node)}` : ''}${isOtherPlatform ? ` on ${name}` : ''}`;
  };
  return `It was recorded${describe(recorded)} and replayed${describe(today)}, which may be the cause.`;
}

/** Adds that sentence to a report that is not `same`. A change is shown by its differences and notes, not its reason. */
export function withSystemChange<Report extends { verdict: string; reason: string; notes: string[] }>(
  report: Report,
  recorded: System,
  today?: Required<System>,
): Report {
  const change = report.verdict === 'same' ? undefined : systemChange(recorded, today);
  if (!change || report.verdict === 'missing') return report;
  if (report.verdict === 'changed') return { ...report, notes: [change, ...report.notes] };
  return { ...report, reason: `${report.reason} ${change}`.trimStart() };
}
