// The Worker, its Durable Objects and its entrypoints.
export * from 'putgate';
export { default } from 'putgate';
