import { type PostProcessorJson, type TemplateItemJson, unsupported } from './description.js';

/** Special tokens, or the place of the first or second text. */
export type Slot = { typeId: number } & ({ ids: readonly number[] } | { text: 0 | 1 });

export interface Templates {
  single: Slot[];
  pair: Slot[];
}

const FIRST: Slot = { text: 0, typeId: 0 };
const SECOND: Slot = { text: 1, typeId: 1 };

export function templatesOf(json: PostProcessorJson | null | undefined): Templates {
  const [processor, ...others] = json ? addingTokens(json) : [];
  if (others.length > 0) throw unsupported('post-processor', { type: 'Sequence of several templates' });
  if (!processor) return { single: [FIRST], pair: [FIRST, SECOND] };
  switch (processor.type) {
    case 'BertProcessing':
    case 'RobertaProcessing': {
      const [start, end] = [processor.cls, processor.sep].map(([, id]): Slot => ({ ids: [id], typeId: 0 }));
      const single = [start, FIRST, end];
      const rest =
        processor.type === 'BertProcessing' ? [SECOND, { ...end, typeId: 1 }] : [end, { ...SECOND, typeId: 0 }, end];
      return { single, pair: [...single, ...rest] };
    }
    case 'TemplateProcessing': {
      const slotOf = (item: TemplateItemJson): Slot => {
        if ('Sequence' in item) return slotOf({ ...item.Sequence, seq: item.Sequence.id });
        if ('SpecialToken' in item)
          return slotOf({ ...item.SpecialToken, ids: processor.special_tokens![item.SpecialToken.id].ids });
        const typeId = item.type_id ?? 0;
        return 'ids' in item ? { ids: item.ids, typeId } : { text: item.seq === 'A' ? 0 : 1, typeId };
      };
      return { single: processor.single.map(slotOf), pair: processor.pair.map(slotOf) };
    }
    default:
      throw unsupported('post-processor', processor);
  }
}

/** The byte-level processor only trims offsets. */
function addingTokens(json: PostProcessorJson): PostProcessorJson[] {
  if (json.type === 'Sequence') return json.processors.flatMap(addingTokens);
  return json.type === 'ByteLevel' ? [] : [json];
}

/** How many tokens of each text fit in `room`. The longer text gives way first. */
export function keptLengths(first: number, second: number, room: number): [number, number] {
  if (first + second <= room) return [first, second];
  const shorter = Math.min(first, second, Math.floor(room / 2));
  return first > second ? [room - shorter, shorter] : [shorter, room - shorter];
}
