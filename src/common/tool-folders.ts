/** Frameworks and build tools generate all that is in these, whether or not git has been told so. */
export const toolFolders = `.next .nuxt .output .svelte-kit .astro .angular .turbo .vercel .netlify .wrangler
  .serverless .webpack .esbuild .vite .vinxi .nitro .react-router .docusaurus .parcel-cache .cache`.split(
  /\s+/,
);

/** `path` has forward slashes. */
export function isToolFolder(path: string): boolean {
  return toolFolders.includes(path.slice(path.lastIndexOf('/') + 1));
}
