import { escapeControls } from '../../../support/text.js';

export class Markup {
  constructor(readonly text: string) {}
}

type Content = Markup | string | number | undefined | readonly Content[];

/** A template whose values are text, in an element or a quoted attribute, unless they are markup themselves. */
export function markup(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(parts.map((part, index) => part + render(values[index])).join(''));
}

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (typeof content === 'object') return content.map(render).join('');
  return escapeControls(String(content ?? '')).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
