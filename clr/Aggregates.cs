// The median aggregates for SQL Server. C# 2.0 with no lambdas and no writable statics, so that the
// assembly is SAFE, verifiable, and loads in CLR 2 (SQL Server 2008) as well as CLR 4.
using System;
using System.Data.SqlTypes;
using System.IO;
using Microsoft.SqlServer.Server;

[assembly: System.Reflection.AssemblyVersion("1.0.0.0")]

namespace MedianUdf
{
    [Serializable]
    [SqlUserDefinedAggregate(Format.UserDefined, MaxByteSize = -1, IsInvariantToDuplicates = false,
        IsInvariantToNulls = true, IsInvariantToOrder = true, IsNullIfEmpty = true)]
    public class MedianFloat : IBinarySerialize
    {
        private Bag<double> values = new Bag<double>();

        public void Init()
        {
            values = new Bag<double>();
        }

        public void Accumulate(SqlDouble value)
        {
            if (!value.IsNull) values.Add(value.Value);
        }

        public void Merge(MedianFloat other)
        {
            values.AddAll(other.values);
        }

        public SqlDouble Terminate()
        {
            if (values.Count == 0) return SqlDouble.Null;
            double low, high;
            values.Middle(out low, out high);
            // Adding first can overflow, and halving first can lose the last bit of a tiny value.
            return new SqlDouble(low > 1 || high < -1 ? low / 2 + high / 2 : (low + high) / 2);
        }

        // A count, then eight bytes for each value.
        public void Write(BinaryWriter writer)
        {
            writer.Write(values.Count);
            for (int i = 0; i < values.Count; i++) writer.Write(values[i]);
        }

        public void Read(BinaryReader reader)
        {
            Init();
            for (int left = reader.ReadInt32(); left > 0; left--) values.Add(reader.ReadDouble());
        }
    }

    // Takes decimal(37, 10) and gives decimal(38, 11), which holds every midpoint exactly.
    [Serializable]
    [SqlUserDefinedAggregate(Format.UserDefined, MaxByteSize = -1, IsInvariantToDuplicates = false,
        IsInvariantToNulls = true, IsInvariantToOrder = true, IsNullIfEmpty = true)]
    public class MedianDecimal : IBinarySerialize
    {
        private const int Scale = 10;
        private Bag<Wide> values = new Bag<Wide>();

        public void Init()
        {
            values = new Bag<Wide>();
        }

        public void Accumulate(SqlDecimal value)
        {
            if (value.IsNull) return;
            if (value.Precision != 37 || value.Scale != Scale)
                value = SqlDecimal.ConvertToPrecScale(value, 37, Scale);
            values.Add(Wide.FromDigits(value));
        }

        public void Merge(MedianDecimal other)
        {
            values.AddAll(other.values);
        }

        public SqlDecimal Terminate()
        {
            if (values.Count == 0) return SqlDecimal.Null;
            Wide low, high;
            values.Middle(out low, out high);
            // Half of the sum is five times the sum, with one more decimal place.
            Wide once = low.Plus(high), twice = once.Plus(once);
            return twice.Plus(twice).Plus(once).ToDecimal(Scale + 1);
        }

        // A count, then each value in as few bytes as it needs.
        public void Write(BinaryWriter writer)
        {
            writer.Write(values.Count);
            for (int i = 0; i < values.Count; i++) values[i].Write(writer);
        }

        public void Read(BinaryReader reader)
        {
            Init();
            for (int left = reader.ReadInt32(); left > 0; left--) values.Add(Wide.Read(reader));
        }
    }
}
