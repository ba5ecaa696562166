/** Whether a relative path with forward slashes stays below the folder that it starts from. */
export function staysInside(file: string): boolean {
  return (
    !/^[a-z]:\/|[\\\0]/i.test(file) &&
    file.split('/').every((part) => part !== '' && part !== '.' && part !== '..')
  );
}

/** Orders text the same way in every locale. */
export function byText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
