import type { TextRow } from '../relations/query.ts'
import { columnType } from './column-types.ts'

/** A row group is built in memory, and ends at whichever of these comes first. */
const GROUP = { rows: 20_000, characters: 4_000_000 }

/** The bytes of one Parquet file, a row group at a time. */
export async function* parquetPieces(
  columns: { name: string; type: string }[],
  batches: AsyncIterable<TextRow[]>,
): AsyncGenerator<Buffer> {
  const { ByteWriter, ParquetWriter } = await import('hyparquet-writer')
  const typed = columns.map(({ name, type }) => ({ name, ...columnType(type) }))
  const bytes = new ByteWriter()
  const file = new ParquetWriter({
    writer: bytes,
    schema: [
      { name: 'root', num_children: columns.length },
      ...typed.map(({ name, element }) => ({ name, repetition_type: 'OPTIONAL' as const, ...element })),
    ],
  })
  let group: TextRow[] = []
  let characters = 0

  const writeGroup = async (): Promise<void> => {
    const columnData = typed.map(({ name, parse }, at) => ({
      name,
      data: group.map((row) => (typeof row[at] === 'string' ? parse(row[at]) : null)),
    }))
    await file.write({ columnData, rowGroupSize: group.length })
    group = []
    characters = 0
  }
  /** The writer goes on counting its place in the file. */
  const takeBytes = (): Buffer => {
    const piece = Buffer.from(bytes.getBuffer())
    bytes.index = 0
    return piece
  }

  for await (const batch of batches) {
    for (const row of batch) {
      group.push(row)
      for (const text of row) characters += text?.length ?? 0
      if (group.length < GROUP.rows && characters < GROUP.characters) continue
      await writeGroup()
      yield takeBytes()
    }
  }
  if (group.length > 0) await writeGroup()
  await file.finish()
  yield takeBytes()
}
