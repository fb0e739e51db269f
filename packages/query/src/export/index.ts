// `#query/export`: Parquet files, and folders of them.

export { BLOCK_VIEWS, type FolderUpdate, updateFolder } from './folder.ts'
export { parquetPieces } from './parquet.ts'
