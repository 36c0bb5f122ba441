using System;
using System.Data.SqlTypes;
using System.IO;

namespace MedianUdf
{
    // The digits of a decimal, as a 128-bit integer in two's complement. System.Decimal stops at 28 digits.
    [Serializable]
    internal struct Wide : IComparable<Wide>
    {
        private readonly long high;
        private readonly ulong low;

        private Wide(long high, ulong low)
        {
            this.high = high;
            this.low = low;
        }

        public static Wide FromDigits(SqlDecimal value)
        {
            int[] words = value.Data;
            Wide size = new Wide((long)Join(words[3], words[2]), Join(words[1], words[0]));
            return value.IsPositive ? size : size.Negated();
        }

        public SqlDecimal ToDecimal(byte scale)
        {
            Wide size = Size();
            return new SqlDecimal(38, scale, high >= 0,
                (int)size.low, (int)(size.low >> 32), (int)size.high, (int)(size.high >> 32));
        }

        public Wide Plus(Wide other)
        {
            ulong sum = low + other.low;
            return new Wide(high + other.high + (sum < low ? 1 : 0), sum);
        }

        public int CompareTo(Wide other)
        {
            return high != other.high ? high.CompareTo(other.high) : low.CompareTo(other.low);
        }

        // One signed byte for the sign and the length, then the magnitude, lowest byte first.
        public void Write(BinaryWriter writer)
        {
            Wide size = Size();
            int length = 16;
            while (length > 0 && size.ByteAt(length - 1) == 0) length--;
            writer.Write((sbyte)(high < 0 ? -length : length));
            for (int i = 0; i < length; i++) writer.Write(size.ByteAt(i));
        }

        public static Wide Read(BinaryReader reader)
        {
            int length = reader.ReadSByte();
            ulong high = 0, low = 0;
            for (int i = 0; i < Math.Abs(length); i++)
            {
                ulong part = (ulong)reader.ReadByte() << (8 * (i % 8));
                if (i < 8) low |= part; else high |= part;
            }
            Wide size = new Wide((long)high, low);
            return length < 0 ? size.Negated() : size;
        }

        private static ulong Join(int upper, int lower)
        {
            return ((ulong)(uint)upper << 32) | (uint)lower;
        }

        private byte ByteAt(int index)
        {
            return (byte)((index < 8 ? low : (ulong)high) >> (8 * (index % 8)));
        }

        private Wide Size()
        {
            return high < 0 ? Negated() : this;
        }

        private Wide Negated()
        {
            return new Wide(~high, ~low).Plus(new Wide(0, 1));
        }
    }
}
