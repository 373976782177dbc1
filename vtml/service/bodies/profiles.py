"""The JSON of previews and profiles."""

from __future__ import annotations

from datetime import datetime

from pydantic import BaseModel, Field

from vtml.readers import ColumnUse


class ChannelChoice(BaseModel):
    name: str = Field(description="As `column` and `unit` take it.")
    quantity: str
    label: str
    units: list[str]


class Preview(BaseModel):
    """Of the first of the file's tests. For a refused file, the columns are those of its likeliest table."""

    columns: list[ColumnUse]
    tests: int
    notes: list[str]
    error: str | None
    channels: list[ChannelChoice] = Field(description="What a column can be taken for.")


class StoredProfile(BaseModel):
    id: int
    name: str
    options: str = Field(description="What it sets, as the command line's flags.")
    header: list[str] = Field(description="Of the files that it is used for. An empty name stands for any.")
    created_at: datetime
