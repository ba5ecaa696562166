// What express-validator leaves on a request.

/** The field that has what `validationResult(req)` gives. */
export const validationResults = 'express-validator#contexts';

/** The rules in there have run, and hold functions that the call may also use by itself. */
export function isValidationRules(path: string): boolean {
  return path.endsWith('].stack') && path.replace(/\d+\]\.stack$/, '').endsWith(`${validationResults}"][`);
}
