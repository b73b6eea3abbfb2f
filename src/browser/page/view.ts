// The parts of the page around Uppy's dashboard. Everything is written as text.

export const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;

export function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, which a screen reader would otherwise read again. */
export function setText(id: string, text: string): void {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

interface Notice {
  kind: 'failure' | 'note';
  /** The file that `text` is about. */
  name?: string;
  text: string;
  button?: { text: string; press(): void };
}

const notices = new Map<string, HTMLElement>();

/** A notice replaces the earlier one about the same thing. Failures stand first, so notes never push them away. */
export function showNotice(about: string, { kind, name, text, button }: Notice): void {
  const notice = element('p', `notice ${kind}`, ...(name ? [element('bdi', '', name), ' '] : []), text);
  if (button)
    notice.append(' ', Object.assign(element('button', '', button.text), { onclick: button.press }));
  if (notices.get(about)?.textContent === notice.textContent) return;
  clearNotice(about);
  notices.set(about, notice);
  const all = byId('notices');
  all.insertBefore(notice, kind === 'failure' ? all.firstChild : all.querySelector('.note'));
  if (kind === 'failure') all.scrollTop = 0;
}

export function clearNotice(about: string): void {
  notices.get(about)?.remove();
  notices.delete(about);
}
