//! Tables from the files and arrays that people have.
