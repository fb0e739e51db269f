-- A version's tables can outlive it, and then lose the rows that no other version shares. This view goes with
-- the version, so whoever reads it either holds off the drop or is told of it.
create view {v}_presence as select true as present;
