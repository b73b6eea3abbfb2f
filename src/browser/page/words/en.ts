// The page's words, for a visitor who has never heard of a bucket.

const files = (count: number): string => (count === 1 ? '1 file' : `${count} files`);
const BROKEN = 'This link is incomplete or damaged. Copy the whole of it, or ask its sender for a new one.';

export const en = {
  language: 'en',
  heading: 'Upload files',
  messages: 'Messages',

  to: 'To',
  types: 'Types',
  largest: 'Largest file',
  filesLeft: 'Files left',
  spaceLeft: 'Space left',
  openUntil: 'Open until',
  outOf: (left: string, all: string) => `${left} of ${all}`,
  families: { image: 'Pictures', video: 'Videos', audio: 'Audio', text: 'Text' } as Record<string, string>,

  uploading: 'Uploading. Keep this page open.',
  cutOff: 'The connection is lost. The upload will go on by itself when it is back.',
  paused: 'Paused.',
  allSaved: (count: number) => `${files(count)} uploaded. You can close this page.`,
  someFailed: (failed: number, all: number) =>
    `${failed} of ${files(all)} ${failed === 1 ? 'was' : 'were'} not uploaded: see above.`,
  noneSaved: 'Nothing was uploaded.',
  timeLeft: (hours: number, minutes: number, seconds: number) =>
    `${hours ? `${hours} h ${minutes} min` : minutes ? `${minutes} min` : `${seconds} s`} left`,

  // Each of these follows a file's name.
  tooLarge: (limit: string) => `is too large. This link takes files of up to ${limit}.`,
  listed: 'is already in the list.',
  failed: (why: string) => `was not uploaded. ${why}`,
  renamed: (name: string) => `was saved as “${name}”.`,
  unfinished: 'is unfinished. Choose it again to go on from where it stopped.',
  discard: 'Discard',
  leftOut: (count: number) =>
    `${files(count)} that your computer made for itself, such as .DS_Store, left out.`,

  usedUp: 'This link has been used up. Ask its sender for a new one.',
  /** By error code. After these, no file can be uploaded. */
  deadLink: {
    InvalidToken: BROKEN,
    SignatureDoesNotMatch: BROKEN,
    ExpiredToken: 'This link has expired. Ask its sender for a new one.',
    InvalidAccessKeyId: 'This link has been withdrawn. Ask its sender for a new one.',
    NoSuchBucket: 'The place that this link uploads to no longer exists. Tell its sender.',
    Insecure: 'This page needs a secure connection. Open the link with https:// at its start.',
  },
  /** By the limit that was broken, or else by error code. */
  reasons: {
    types: 'This link does not take this type of file.',
    maxFiles: 'This link takes no more files.',
    maxTotal: 'This link has too little space left for it.',
    AccessDenied: 'This link is not allowed to upload it. Tell its sender.',
    QuotaExceeded: 'The place that this link uploads to is full. Tell its sender.',
    EntityTooLarge: 'It is larger than this link allows.',
    KeyTooLongError: 'Its name is too long. Shorten it, and add the file again.',
    NoSuchUpload: 'The server has dropped the unfinished upload. Retry to send it from the start.',
    RequestTimeTooSkewed: "This device's clock is wrong. Set its date and time, then retry.",
    Disconnected: 'The connection keeps breaking. Retry, or try another network.',
    Unavailable: 'The server is having trouble. Retry in a few minutes.',
    Unreadable: 'It cannot be read. If it was moved or changed, remove it here and add it again.',
  },
  otherReason: (code: string) => `Something went wrong (${code}). Retry, or tell the link's sender.`,

  dropHere: 'Drop files or folders here',
  /** Uppy's own words, where we want others. */
  dashboard: { browseFiles: 'Choose files', browseFolders: 'Choose a folder' } as Record<string, string>,
};

export type Words = typeof en;
