// Finds out what the members of samples hold, column by column.

import type { Dtype } from '../../columns/dtypes.js';
import { RowError } from '../../support/errors.js';
import { isSettled, type MediaFacts, newMediaFacts, observeMedia, observeMediaFile } from '../folders/media-survey.js';
import type { JsonShape } from '../json/shape.js';
import { inspectArray } from './arrays.js';
import { JsonMemberSurvey } from './json-members.js';
import { isMedium, type MemberKind } from './member-kinds.js';
import { isIntegerText, type Member, memberText } from './member-values.js';

export interface ArrayFacts {
  dtype: Dtype;
  shape: (number | null)[];
  label: string;
}

export interface ColumnFacts {
  name: string;
  kind: MemberKind;
  /** The samples that have it. */
  count: number;
  media?: MediaFacts;
  json?: JsonShape;
  /** One for each dtype and rank. */
  arrays: ArrayFacts[];
  hasWords?: boolean;
}

interface Column {
  facts: ColumnFacts;
  json?: JsonMemberSurvey;
}

export class MemberSurvey {
  private readonly columns = new Map<string, Column>();

  constructor(private readonly encoding: string | undefined) {}

  get facts(): ColumnFacts[] {
    return [...this.columns.values()].map(({ facts, json }) => ({ ...facts, json: json?.finish() }));
  }

  /** A damaged member is passed over, since the build names it or sets its row aside. */
  async observe(member: Member): Promise<void> {
    const { facts, json } = this.columns.get(member.column) ?? this.addColumn(member);
    facts.count++;
    const textOf = async (): Promise<string> => memberText(await member.read(), member, this.encoding);
    try {
      if (facts.media && !isSettled(facts.media))
        await (member.path
          ? observeMediaFile(facts.media, member.path)
          : observeMedia(facts.media, await member.read(), member.label));
      json?.observe(await textOf(), member.label);
      if (facts.kind === 'number') facts.hasWords ||= !isIntegerText(await textOf());
      if (facts.kind !== 'array') return;
      const { dtype, shape } = inspectArray(await member.read());
      addArray(facts.arrays, { dtype, shape, label: member.label });
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
    }
  }

  private addColumn({ column: name, kind }: Member): Column {
    const column = {
      facts: { name, kind, count: 0, media: isMedium(kind) ? newMediaFacts(kind) : undefined, arrays: [] },
      json: kind === 'json' ? new JsonMemberSurvey(name) : undefined,
    };
    this.columns.set(name, column);
    return column;
  }
}

/** A dimension that varies becomes null. */
export function addArray(arrays: ArrayFacts[], added: ArrayFacts): void {
  const alike = arrays.find(({ dtype, shape }) => dtype === added.dtype && shape.length === added.shape.length);
  if (!alike) arrays.push({ ...added, shape: added.shape.map((length) => length || null) });
  else alike.shape = alike.shape.map((length, axis) => (length === added.shape[axis] ? length : null));
}
